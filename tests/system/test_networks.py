"""The DPDK port on real networks: IPv6, VLANs, MTUs, IP options and routers."""

import socket

import pytest

from harness import NIC_TRANSPORTS
from harness.checks import assert_pings, assert_serves, kernel_udp_datagrams, noise
from harness.frames import RawPort, flow_to, mac_bytes, tagged, vlan_device
from harness.wire import CLIENT_MAC


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_ipv6(lab, transport):
    daemon = lab.belayd(wire=lab.wire(transport, ipv6=True), shards=2)
    address = daemon.wire.server_ip6
    daemon.tcp(address).set("key", noise(5000))
    assert daemon.udp(address).get("key") == noise(5000)
    assert kernel_udp_datagrams(daemon.host) == 0
    assert_pings(daemon.client, address)
    assert_serves(daemon, address=address)
    assert_serves(daemon)


def test_ipv6_on_sockets(lab):
    daemon = lab.belayd("-l", "127.0.0.1,::1", shards=2, host=lab.private_host())
    assert_serves(daemon, address="::1")
    assert_serves(daemon)


def test_a_second_service_address(lab):
    daemon = lab.belayd("--ip", "192.0.2.9/24", transport="af_xdp")
    assert_serves(daemon, address="192.0.2.9")
    assert_serves(daemon)


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_vlan(lab, transport):
    daemon = lab.belayd("--vlan", 42, wire=lab.wire(transport, ipv6=True), shards=2)
    wire, port = daemon.wire, RawPort(daemon.wire)
    for flow in (flow_to(daemon), flow_to(daemon, ipv6=True)):
        port.send(flow.request("get untagged\r\n", 1))
        port.send(tagged(flow.request("get other\r\n", 2), 43))
        port.send(tagged(flow.request("mn\r\n", 3), 5 << 13 | 42))  # with a priority
        port.assert_reply(flow, "MN\r\n", 3, vlan=42)
    daemon.wait_for_stat("drop_other_vlan", 4)
    assert daemon.stats()["cmd_get"] == kernel_udp_datagrams(daemon.host) == 0

    with vlan_device(wire, "vlan42", 42):
        wire.client.ip(
            f"address flush dev {wire.device}",
            f"address add {wire.client_ip}/24 dev vlan42",
            f"address add {wire.client_ip6}/64 dev vlan42 nodad",
        )
        for address in (wire.server_ip, wire.server_ip6):
            assert_pings(wire.client, address)
            assert_serves(daemon, address=address)


def test_a_jumbo_request_stays_on_the_fast_path(lab):
    mtu = 3000
    daemon = lab.belayd(wire=lab.wire("af_xdp", mtu=mtu))
    udp = daemon.udp()
    udp.set("jumbo", noise(mtu - 100))
    assert udp.get("jumbo") == noise(mtu - 100)
    assert kernel_udp_datagrams(daemon.host) == 0
    assert_pings(daemon.client, daemon.address, "-M", "do", "-s", mtu - 28)
    assert_serves(daemon)


def test_replies_are_fragmented_to_a_small_mtu(lab):
    daemon = lab.belayd(wire=lab.wire("af_xdp", mtu=1280, ipv6=True))
    assert_serves(daemon)
    assert_serves(daemon, address=daemon.wire.server_ip6)


@pytest.mark.parametrize("transport", ["af_xdp", "af_packet"])
def test_ip_options_go_through_the_kernel(lab, transport):
    daemon = lab.belayd(wire=lab.wire(transport, ipv6=True))
    ipv4, ipv6 = daemon.udp(), daemon.udp(daemon.wire.server_ip6)
    ipv4.socket.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, b"\1\1\1\0")
    ipv6.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_DSTOPTS, b"\0\0\1\4\0\0\0\0")
    ipv4.set("key", "value")
    assert ipv6.get("key") == ipv4.get("key") == b"value"
    assert daemon.stats()["udp_requests"] >= 2


def host_behind_router(lab, wire):
    """Makes the wire's client a router, and returns a host on its far side."""
    router, far = wire.client, lab.host()
    router.sysctl("net.ipv4.ip_forward", 1)
    router.sysctl("net.ipv6.conf.all.forwarding", 1)
    far.sysctl("net.ipv6.conf.default.accept_dad", 0)
    router.ip(
        f"link add far type veth peer name eth0 netns {far.namespace_path}",
        "address add 198.51.100.1/24 dev far",
        "address add 2001:db8:1::1/64 dev far nodad",
        "link set far up",
    )
    far.ip(
        "address add 198.51.100.2/24 dev eth0",
        "address add 2001:db8:1::2/64 dev eth0 nodad",
        "link set eth0 up",
        "route add 192.0.2.0/24 via 198.51.100.1",
        "route add 2001:db8::/64 via 2001:db8:1::1",
    )
    router.wait_for_link("far")
    far.wait_for_link("eth0")
    return far


@pytest.mark.parametrize("transport", ["af_xdp", "af_packet"])
def test_clients_behind_a_router(lab, transport):
    wire = lab.wire(transport, ipv6=True)
    far = host_behind_router(lab, wire)
    daemon = lab.belayd("--allow", "198.51.100.0/24,2001:db8:1::/64", wire=wire, shards=2)
    for address in (wire.server_ip, wire.server_ip6):
        assert_pings(far, address)
        assert_serves(daemon, address=address, client=far)


def test_a_neighbour_reaches_the_addresses_in_other_subnets(lab):
    wire = lab.wire("af_xdp")
    daemon = lab.belayd("--ip", "198.18.0.1/15", "--ip", "198.18.0.2/15", wire=wire)
    wire.client.ip(f"route add 198.18.0.0/15 dev {wire.device}")
    for address in ("198.18.0.1", "198.18.0.2"):
        assert_pings(wire.client, address)
        assert_serves(daemon, address=address)


def test_neighbours_do_not_draw_a_routed_clients_replies(lab):
    """So many neighbours that one shares the client's entry in the table of last hops."""
    wire = lab.wire("af_xdp", ipv6=True)
    far = host_behind_router(lab, wire)
    daemon = lab.belayd("--ip", "198.18.0.1/15", wire=wire)
    port, flow = RawPort(wire), flow_to(daemon).but(to_ip="198.18.0.1")
    assert_pings(far, wire.server_ip)
    segment = bytes(20)  # the middle of a packet, so that the kernel has nothing to answer
    for n in range(2, 30_000):
        port.send(flow.but(from_ip=f"198.18.{n >> 8}.{n & 255}").ip(socket.IPPROTO_TCP, segment, 9))
        if n % 250 == 0:
            port.send(flow.request("mn\r\n"))
            port.assert_reply(flow, "MN\r\n")
    sender = daemon.host.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.bind((wire.server_ip, 0))
    sender.sendto(b"unprompted", ("198.51.100.2", 9))
    assert port.receive_udp()[0][:6] == mac_bytes(CLIENT_MAC)


def test_unfinished_checksums_are_named(lab):
    wire = lab.wire("af_xdp")
    wire.client.run("ethtool", "-K", wire.device, "tx", "on")
    daemon = lab.belayd(wire=wire)
    daemon.udp().send("mn\r\n")
    daemon.wait_for_stat("drop_bad_checksum")
    daemon.process.wait_for_log("ethtool -K")
