"""UDP answers only those who may ask, and only so much."""

import os
import re
import select
import socket
import time

import pytest

from harness import NIC_TRANSPORTS
from harness.checks import assert_serves, growth_within, hit, kernel_udp_datagrams, noise
from harness.faults import stalled_shard
from harness.frames import RawPort, flow_to, message

STRANGER = "198.51.100.2"


def start(lab, transport, *flags):
    """A daemon on 192.0.2.1/24, whose client also has the address STRANGER."""
    if transport != "sockets":
        daemon = lab.belayd(*flags, transport=transport)
    else:
        wire = lab.wire()
        wire.server.ip(
            f"address add {wire.server_ip}/24 dev {wire.device}",
            f"route add {STRANGER} via {wire.client_ip}",
        )
        daemon = lab.belayd("-l", "0.0.0.0", *flags, host=wire.server)
        wire.plug_in()
        daemon.client, daemon.address = wire.client, wire.server_ip
    daemon.client.ip(f"address add {STRANGER}/32 dev lo")
    return daemon


def is_silent(*sockets):
    return not select.select(sockets, [], [], 0)[0]


def assert_shut_out(daemon, source, welcome):
    refused = daemon.stats()["drop_not_allowed"]
    udp = daemon.udp(source=source)
    udp.send("set intruder 0 0 1\r\nx\r\n")
    udp.send(b"set intruder 0 0 5000\r\n%b\r\n" % bytes(5000))
    daemon.wait_for_stat("drop_not_allowed", refused + 2)
    assert daemon.udp(source=welcome).get("intruder") is None
    assert is_silent(udp.socket)
    assert daemon.tcp(source=source).get("intruder") is None


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_by_default_only_the_own_subnet_may_use_udp(lab, transport):
    assert_shut_out(start(lab, transport), STRANGER, welcome="192.0.2.2")


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_allow_replaces_the_default(lab, transport):
    daemon = start(lab, transport, "--allow", "203.0.113.0/24", "--allow", f"{STRANGER}/31")
    assert_serves(daemon, source=STRANGER)
    assert_shut_out(daemon, "192.0.2.2", welcome=STRANGER)


def test_a_strangers_fragments_never_reach_the_kernel(lab):
    daemon = start(lab, "af_xdp")
    before = kernel_udp_datagrams(daemon.host)
    daemon.udp(source=STRANGER).send(b"set intruder 0 0 5000\r\n%b\r\n" % bytes(5000))
    daemon.wait_for_stat("drop_not_allowed")
    assert daemon.udp().get("intruder") is None
    assert (daemon.stats()["drop_not_allowed"], kernel_udp_datagrams(daemon.host)) == (1, before)


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_two_servers_cannot_be_set_on_each_other(lab, transport):
    daemon = start(lab, transport)
    udp = daemon.udp()
    udp.set("key", "get key")
    for reply in ("STORED\r\n", "END\r\n", "MN\r\n", hit("key", "get key")):
        udp.send(udp.ask(reply))
    for error in ("CLIENT_ERROR bad data chunk\r\n", "SERVER_ERROR out of memory\r\n"):
        udp.send(error)
    daemon.wait_for_stat("drop_bad_source", 6)
    assert is_silent(udp.socket)


def test_sockets_do_not_answer_the_services_own_port(lab):
    daemon = start(lab, "sockets")
    mirror = daemon.client.socket(socket.AF_INET, socket.SOCK_DGRAM)
    mirror.bind(("", daemon.port))
    mirror.sendto(message("mn\r\n"), (daemon.address, daemon.port))
    daemon.wait_for_stat("drop_bad_source")
    assert_serves(daemon)
    assert is_silent(mirror)


def test_allowing_everyone_still_answers_no_group_address(lab):
    daemon = start(lab, "af_xdp", "--allow", "0.0.0.0/0")
    port, flow = RawPort(daemon.wire), flow_to(daemon)
    for source in ("192.0.2.255", "255.255.255.255", "239.1.2.3"):
        port.send(flow.but(from_ip=source).request("mn\r\n", 1))
    port.send(flow.but(from_mac="ff:ff:ff:ff:ff:ff").request("mn\r\n", 1))
    port.send(flow.request("mn\r\n", 2))
    port.assert_reply(flow, "MN\r\n", 2)
    assert daemon.stats()["drop_bad_source"] == 4


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_the_default_cap_passes_the_largest_value_but_not_many(lab, transport):
    daemon = start(lab, transport, "-t", 2)
    value = noise((1 << 20) - 200)
    daemon.tcp().set("big", value)
    udp = daemon.udp()
    assert udp.get("big") == value
    for greedy in ("get" + " big" * 300 + "\r\n", "get big\r\n" * 100):
        reply = udp.ask(greedy)
        assert reply.startswith(b"SERVER_ERROR ") and len(reply) < 100
    assert daemon.stats()["udp_replies_refused"] == 2


@pytest.mark.parametrize("size, command", [(1, "get big big big"), (24, "mg big v")])
def test_a_burst_of_greedy_datagrams_costs_bounded_memory(lab, size, command):
    daemon = start(lab, "af_xdp", "-m", 128, "-I", f"{size}M", "--udp-max-reply", "2M")
    tcp, udp = daemon.tcp(), daemon.udp()
    tcp.set("big", bytes((size << 20) - 200))
    tcp.set("doomed", "value")
    with growth_within(daemon, 80):
        with stalled_shard(daemon, 0):
            refused = [udp.send(f"{command}\r\n") for _ in range(100)]
            last = udp.send("delete doomed\r\n")
        assert all(udp.receive(request).startswith(b"SERVER_ERROR ") for request in refused)
        assert udp.receive(last) == b"DELETED\r\n"


def test_udp_max_reply_is_exact_and_leaves_tcp_alone(lab):
    daemon = lab.belayd("--udp-max-reply", len(hit("key", bytes(3000))), shards=2)
    udp, tcp = daemon.udp(), daemon.tcp()
    tcp.set("key", bytes(3000))
    assert udp.get("key") == bytes(3000)
    tcp.set("key", bytes(3001))
    assert udp.ask("get key\r\n").startswith(b"SERVER_ERROR ")
    assert tcp.get("key") == bytes(3001)


@pytest.mark.parametrize("transport, shards", [("sockets", 1), ("sockets", 4), ("af_xdp", 1)])
def test_one_source_gets_no_more_than_its_rate(lab, transport, shards):
    rate, size, count = 20_000, 1000, 400
    daemon = start(lab, transport, "-t", shards, "--allow", "0.0.0.0/0", "--udp-source-rate", rate)
    daemon.tcp().set("key", bytes(size))
    flows = [daemon.udp(source=STRANGER) for _ in range(40)]
    began = time.monotonic()
    for sent in range(0, count, len(flows)):
        for udp in flows:
            udp.send("get key\r\n")
        daemon.wait_for_stat("get_hits", sent + len(flows))
    assert daemon.udp().get("key") == bytes(size), "another source is served meanwhile"
    answered = count - daemon.stats()["drop_rate_limited"]
    assert 0 < answered <= rate * (time.monotonic() - began + 1) / size + shards


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_no_other_port_of_the_host_is_reachable(lab, transport):
    daemon = lab.belayd(wire=lab.wire(transport, ipv6=True))
    wire = daemon.wire
    listener = wire.server.socket(socket.AF_INET6, socket.SOCK_STREAM)
    receiver = wire.server.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    listener.bind(("::", 2222))
    listener.listen()
    receiver.bind(("::", 2222))

    callers = []
    for family, address in ((socket.AF_INET, wire.server_ip), (socket.AF_INET6, wire.server_ip6)):
        callers.append(wire.client.socket(family, socket.SOCK_STREAM))
        callers[-1].setblocking(False)
        callers[-1].connect_ex((address, 2222))
        for size in (10, 5000):
            wire.client.socket(family, socket.SOCK_DGRAM).sendto(bytes(size), (address, 2222))
        assert_serves(daemon, address=address)
    assert is_silent(listener, receiver, *callers)
    daemon.wait_for_stat("drop_other_port", 6)


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_nor_is_it_by_a_broadcast_from_no_address(lab, transport):
    release = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
    if transport == "af_packet" and release < (6, 6):
        pytest.skip("before Linux 6.6 af_packet lets these through, as docs/security.md says")
    daemon = lab.belayd(transport=transport)
    receiver = daemon.host.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(("", 2222))
    port, flow = RawPort(daemon.wire), flow_to(daemon)
    everyone = {"to_mac": "ff:ff:ff:ff:ff:ff", "to_ip": "255.255.255.255", "to_port": 2222}
    port.send(flow.but(from_ip="0.0.0.0", **everyone).udp(b"hello"))
    port.send(flow.request("mn\r\n"))
    port.assert_reply(flow, "MN\r\n")
    assert is_silent(receiver)


def test_af_packet_warns_when_it_may_not_filter(lab):
    daemon = lab.belayd(
        transport="af_packet", prefix=("setpriv", "--bounding-set", "-bpf,-sys_admin")
    )
    daemon.process.wait_for(lambda: "other ports" in daemon.process.log, "the warning")
    assert_serves(daemon)
