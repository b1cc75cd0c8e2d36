"""The container image that BELAY_IMAGE names. scripts/test-image builds it and runs this."""

import contextlib
import json
import os
import re
import signal

import pytest
import yaml

from harness import ROOT, Lab, Server
from harness.checks import assert_serves
from probes import probe

IMAGE = os.environ["BELAY_IMAGE"]
USER = 11211
OPEN_FILES = "--ulimit=nofile=1024:8192"  # engines allow more than buildah's 1024


@pytest.fixture
def lab():
    with contextlib.closing(Lab()) as made:
        yield made


class Container:
    """Runs on one end of a link. `client` is the host at the other end."""

    def __init__(self, lab, *options):
        wire = lab.wire()
        wire.server.ip(f"address add {wire.server_ip}/24 dev {wire.device}")
        wire.server.run("ethtool", "-K", wire.device, "tx", "off")
        wire.plug_in()
        self._lab, self.host, self.client = lab, wire.server, wire.client
        self.address = wire.server_ip
        name = self.host.run("buildah", "from", "--pull-never", OPEN_FILES, IMAGE).stdout.strip()
        lab.defer(self.host.run, "buildah", "rm", name)
        self._run = ["buildah", "run", "--cap-drop=all", *options, name, "--"]
        config = json.loads(self.host.run("buildah", "inspect", name).stdout)["OCIv1"]["config"]
        self.entrypoint = config["Entrypoint"]

    def start(self, *arguments, command=None):
        """As an engine would: `command` takes the entry point's place."""
        process = self.host.spawn(*self._run, *(command or self.entrypoint), *arguments)
        process.wait_for_log("belayd: ready")
        server = Server(process, self.host, self.client, self.address, 11211)
        self.pid = server.tcp().stats()["pid"]
        self._lab.adopt(self.pid)
        self._lab.defer(self._stop, process)
        return server

    def _stop(self, process):
        os.kill(self.pid, signal.SIGTERM)
        assert process.wait() == 0

    def run(self, *argv):
        return self.host.run(*self._run, *argv).stdout

    def uid(self):
        return os.stat(f"/proc/{self.pid}").st_uid


def read_only(lab, *directories):
    """buildah cannot make the root read-only, so this covers where a user may write."""
    empty = lab.new_path("empty")
    empty.mkdir()
    return [f"--volume={empty}:{directory}:ro" for directory in directories]


def test_with_no_arguments_it_serves_other_hosts_over_tcp_and_is_not_root(lab):
    container = Container(lab)
    server = container.start()
    server.tcp().set("greeting", "hello")
    assert json.loads(container.run("belayctl", "--json", "stats"))["curr_items"] == 1
    assert container.uid() == USER
    assert "warning" not in server.process.log and "without -l" not in server.process.log
    with pytest.raises(ConnectionRefusedError):
        server.udp().get("greeting")


@pytest.mark.parametrize(
    "command, arguments",
    [
        (None, ["-m 128", "--extended=modern,track_sizes", "-I 5m", "-c 4096", "-v", "-u 11211"]),
        (["memcached", "-m 128", "-o", "modern", "-v"], []),
        (None, ["memcached", "-m", "128", "-l", "0.0.0.0", "-u", "memcache"]),
    ],
)
def test_it_takes_the_arguments_of_memcacheds_image(lab, command, arguments):
    server = Container(lab).start(*arguments, command=command)
    assert server.tcp().stats()["limit_maxbytes"] == 128 << 20


def test_any_user_with_nowhere_to_write(lab):
    container = Container(lab, "--user=1000650000:0", *read_only(lab, "/tmp", "/run/belay"))
    server = container.start("-U 11211")
    assert_serves(server)
    assert container.uid() == 1000650000
    assert server.process.log.count("warning") == 1


def test_the_kubernetes_example(lab):
    _, pods = yaml.safe_load_all((ROOT / "examples/kubernetes.yaml").read_text())
    (spec,) = pods["spec"]["template"]["spec"]["containers"]
    (mount,) = spec["volumeMounts"]
    volume = lab.new_path("volume")
    volume.mkdir()
    volume.chmod(0o777)
    options = f"--volume={volume}:{mount['mountPath']}", *read_only(lab, "/run/belay")
    container = Container(lab, *options)
    server = container.start(*spec["args"])

    ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
    assert ports["memcache"] == server.port
    for request in spec["readinessProbe"]["httpGet"], spec["livenessProbe"]["httpGet"]:
        where = container.address, ports[request["port"]]
        assert probe(container.client, *where, request["path"]) == (200, "ok\n")
    assert "warning" not in server.process.log
    assert json.loads(container.run("belayctl", "--json", "stats"))["pid"] == container.pid

    # Overfilled, the cache stays within the pod's limit.
    client, value = server.tcp(), b"v" * 500_000
    for n in range(3000):
        client.set(f"key{n}", value)
    assert client.stats()["evictions"]
    status = open(f"/proc/{container.pid}/status").read()
    peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) >> 10
    assert peak < int(spec["resources"]["limits"]["memory"].removesuffix("Mi"))
