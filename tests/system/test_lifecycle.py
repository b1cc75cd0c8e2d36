"""Starting, idling and stopping, as far as the network is concerned."""

import os
import shutil
import signal
import socket
import time

import pytest

from harness import NIC_TRANSPORTS, TRANSPORTS, need_privilege, program
from harness.checks import assert_serves, fill

AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


def network_state(host):
    """All that a daemon might change on its host."""
    links = {
        name: (link.get("xdp"), link["mtu"], "UP" in link["flags"], link["promiscuity"])
        for name, link in host.links().items()
    }
    routing = host.ip(
        "rule", "route show table all proto boot", "route show table all proto static"
    )
    settings = host.run("grep", "-rs", "", "/proc/sys/net/ipv4/conf", check=False).stdout
    return links, routing, sorted(settings.splitlines())


def refusal(lab, host, *flags, prefix=(), belayd=None):
    """What a daemon says when it cannot start. It leaves no socket behind."""
    control = lab.new_path("sock")
    done = host.run(*prefix, belayd or program("belayd"), "--control", control, *flags, check=False)
    assert done.returncode == 1, done.stderr
    assert not control.exists()
    return done.stderr


def public_copy(lab):
    """The build may be in a directory that other users cannot enter."""
    return shutil.copy(program("belayd"), lab.directory)


@pytest.mark.parametrize(
    "transport, stop", [*zip(NIC_TRANSPORTS * 2, [signal.SIGTERM] * 3 + [signal.SIGINT])]
)
def test_a_stop_leaves_nothing_behind(lab, transport, stop):
    wire = lab.wire(transport, ipv6=True)
    before = network_state(wire.server)
    daemon = lab.belayd(wire=wire, shards=2)
    assert_serves(daemon)
    assert network_state(wire.server) != before
    daemon.process.stop(stop)
    assert network_state(wire.server) == before
    assert not daemon.control_path.exists()
    assert (wire.device in wire.client.links()) == (transport != "tap")


@pytest.mark.parametrize(
    "kind, name, flag", [(socket.SOCK_STREAM, "TCP", "-p"), (socket.SOCK_DGRAM, "UDP", "-U")]
)
def test_a_port_in_use(lab, kind, name, flag):
    port = lab.local.free_port()
    holder = lab.local.socket(socket.AF_INET, kind)
    holder.bind(("127.0.0.1", port))
    said = refusal(lab, lab.local, "-p", port)
    assert f"{name} port {port}" in said and "in use" in said and flag in said


@pytest.mark.parametrize("transport", ["sockets", "af_xdp", "af_packet"])
def test_a_second_daemon_does_not_take_the_first_ones_traffic(lab, transport):
    first = lab.belayd(transport=transport, shards=2)
    flags = first.wire.flags if first.wire else []
    assert "in use" in refusal(lab, first.host, "-t", 2, "-p", first.port, *flags)
    assert_serves(first)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("-l 192.0.2.77", ["192.0.2.77", "-l"]),
        ("--nic net_af_xdp0,iface=eth9", ["eth9", "ip link"]),
        ("--nic net_af_xdp0", ["iface="]),
        ("--nic eth0", ["net_af_xdp0,iface=eth0"]),
        ("--nic 0000:ee:1f.7", ["0000:ee:1f.7", "dpdk-devbind.py"]),
        ("--nic net_nonesuch0", ["net_nonesuch0", "driver"]),
        ("--nic net_af_xdp0,iface=eth0,queue_count=9", ["queue"]),
        ("--nic net_af_xdp0,iface=eth0 --mtu 9000", ["--mtu"]),
    ],
)
def test_a_start_up_error_names_cause_and_cure(lab, flags, words):
    wire = lab.wire()
    before = network_state(wire.server)
    address = ["--ip", "192.0.2.1/24"] if "--nic" in flags else []
    said = refusal(lab, wire.server, *flags.split(), *address)
    assert all(word in said for word in words), said
    assert network_state(wire.server) == before


def test_an_interface_with_more_queues_than_af_xdp_can_serve(lab):
    """DPDK's driver takes one queue of a veth, and frames on the others would go unanswered."""
    wire = lab.wire(queues=2)
    assert f"ethtool -L {wire.device}" in refusal(lab, wire.server, *wire.flags)


def test_an_interface_that_is_down(lab):
    wire = lab.wire()
    wire.server.ip(f"link set {wire.device} down")
    assert f"ip link set {wire.device} up" in refusal(lab, wire.server, *wire.flags)


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_a_missing_capability(lab, transport):
    wire = lab.wire(transport)
    said = refusal(lab, wire.server, *wire.flags, prefix=AS_NOBODY, belayd=public_copy(lab))
    assert "CAP_NET_ADMIN" in said


@pytest.mark.plain
def test_too_little_memory(lab):
    prefix = ["prlimit", f"--as={2 << 30}"]
    said = refusal(lab, lab.local, "-p", lab.local.free_port(), "-m", 4096, prefix=prefix)
    assert "4096 MiB" in said and "lower -m" in said


def test_sockets_need_no_privilege(lab):
    need_privilege()  # without it, every other test shows the same
    daemon = lab.belayd(shards=2, prefix=AS_NOBODY, belayd=public_copy(lab))
    assert daemon.process.status("CapPrm") == "0" * 16
    assert_serves(daemon)


def test_instances_run_side_by_side_on_one_host(lab):
    wire = lab.wire()
    daemons = [lab.belayd(wire=wire), lab.belayd(host=wire.server), lab.belayd(host=wire.server)]
    daemons.append(lab.belayd(wire=lab.wire(beside=wire)))
    for n, daemon in enumerate(daemons):
        daemon.udp().set("name", str(n))
    while daemons:
        for n, daemon in enumerate(daemons):
            assert daemon.tcp().get("name") == str(n).encode()
        daemons.pop().process.stop()


def test_four_shards_stay_on_the_one_cpu_that_they_are_given(lab):
    cpu = max(os.sched_getaffinity(0))
    daemon = lab.belayd(shards=4, prefix=["taskset", "-c", cpu])
    values = fill(daemon)
    assert daemon.udp().get_many(values) == values
    for thread in daemon.process.threads().values():
        assert os.sched_getaffinity(thread) == {cpu}


def cpu_seconds(process):
    fields = process.proc("stat").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@pytest.mark.plain
@pytest.mark.parametrize("transport", TRANSPORTS[:2])
def test_an_idle_daemon_sleeps(lab, transport):
    """A wake-up costs 5 to 50 µs, by machine and load. So they are counted, beside a loose cap."""
    daemon = lab.belayd(transport=transport, shards=4)
    values = fill(daemon)
    # A shard with a queue naps for 2 ms, and more briefly after each call from the control core.
    most_wake_ups = 100 if transport == "sockets" else 1500

    def usage():
        return cpu_seconds(daemon.process), daemon.stats()["shard_sleeps"]

    def is_idle_for_a_second():
        before = usage()
        time.sleep(1)
        cpu, wake_ups = (now - then for now, then in zip(usage(), before))
        return cpu < 0.06 and wake_ups < most_wake_ups

    daemon.process.wait_for(is_idle_for_a_second, "it to sleep")
    assert daemon.udp().get_many(values) == values
