"""What is installed under BELAY_PREFIX. scripts/test-install runs this."""

import contextlib
import json
import os
import pathlib

import pytest

from harness import Lab, Server

PREFIX = pathlib.Path(os.environ["BELAY_PREFIX"])
CONFIG = ("/" if PREFIX.name == "usr" else PREFIX) / pathlib.Path("etc/belay/belayd.conf")
BELAYD, BELAYCTL = PREFIX / "bin/belayd", PREFIX / "bin/belayctl"


@pytest.fixture
def lab():
    with contextlib.closing(Lab()) as made:
        yield made


def start(host, *flags):
    process = host.spawn(BELAYD, "--config", CONFIG, "-u", "belay", *flags, stop_codes={0}, cwd="/")
    process.wait_for_log("belayd: ready")
    return process


def check_service(server):
    """Returns the statistics, from a belayctl that had to find the daemon."""
    server.tcp().set("greeting", "hello")
    assert server.udp().get("greeting") == b"hello"
    probe = server.client.run(BELAYCTL, "get", "greeting", "--server", server.endpoint)
    assert probe.stdout == "hello"
    stats = json.loads(server.host.run(BELAYCTL, "--json", "stats").stdout)
    assert stats["get_hits"] == 2
    return stats


def test_serves_on_sockets(lab):
    server = Server(start(lab.local), lab.local, lab.local, "127.0.0.1", 11211)
    assert check_service(server)["udp_requests"] == 2


def test_serves_on_a_dpdk_port(lab):
    wire = lab.wire("af_xdp")
    process = start(wire.server, *wire.flags)
    wire.plug_in()
    server = Server(process, wire.server, wire.client, wire.server_ip, 11211)
    assert check_service(server)["nic_requests"] == 2


@pytest.mark.parametrize(
    "program, phrase",
    [
        ("belayd", "--allocator"),
        ("belayctl", "tenant add"),
        ("belay-sim", "--json"),
        ("belay-bench", "--json"),
    ],
)
def test_each_program_runs_and_has_a_manual(lab, program, phrase):
    assert phrase in lab.local.run(PREFIX / "bin" / program, "--help").stdout
    (page,) = PREFIX.glob(f"share/man/man?/{program}.*")
    manual = lab.local.run("man", "--warnings", "--local-file", page, env={"MANWIDTH": "200"})
    assert phrase in manual.stdout
    assert not manual.stderr


def test_the_unit_is_valid(lab):
    assert not lab.local.run("systemd-analyze", "verify", "--man=no", "belayd.service").stderr


def test_the_other_files_are_there():
    for name in (
        "bash-completion/completions/belayctl",
        "belay/monitoring/alerts.yml",
        "belay/monitoring/dashboard.json",
        "doc/belay/docs/deploying.md",
        "doc/belay/examples/belayd.conf",
    ):
        assert (PREFIX / "share" / name).stat().st_size
