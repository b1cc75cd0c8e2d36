"""Frames that the DPDK port must drop and count, and bytes that must never leave it."""

import socket
import struct

import pytest

from harness import NIC_TRANSPORTS, set_command, wait_until
from harness.checks import drops, hit
from harness.frames import RawPort, checksum, flow_to, message, patched, tagged

GET = "get key\r\n"
MORE_FRAGMENTS = 0x2000


def flipped(frame, offset):
    return patched(frame, offset, bytes([frame[offset] ^ 1]))


def icmp(kind):
    body = bytes([kind]) + bytes(35)
    return patched(body, 2, struct.pack(">H", checksum(body)))


def bad_frames(v4, v6):
    """(what it is, the counter that it raises, the frame)"""
    good4, good6 = v4.request(GET), v6.request(GET)
    elsewhere = v4.but(to_port=53)
    yield "cut in the IP header", "truncated", good4[:30]
    yield "cut in the payload", "truncated", good4[:-3]
    yield "IPv6, cut in the payload", "truncated", good6[:-3]
    yield "cut in the UDP header", "truncated", v4.ip(socket.IPPROTO_UDP, bytes(4))
    yield "cut in an extension", "truncated", v6.ip(socket.IPPROTO_DSTOPTS, b"\x11\xff" + bytes(6))
    yield "IP version 5", "bad_header", patched(good4, 14, b"\x55")
    yield "IP header of 16 bytes", "bad_header", patched(good4, 14, b"\x44")
    yield "UDP length past the packet", "bad_header", patched(good4, 38, b"\xff\xff")
    yield "UDP length under its header", "bad_header", patched(good4, 38, b"\0\4")
    yield "wrong IP checksum", "bad_checksum", flipped(good4, 24)
    yield "changed payload", "bad_checksum", flipped(good4, len(good4) - 4)
    yield "IPv6, changed payload", "bad_checksum", flipped(good6, len(good6) - 4)
    yield "IPv6 with no checksum", "bad_checksum", patched(good6, 60, b"\0\0")
    yield "tagged", "other_vlan", tagged(good4, 7)
    yield "to a neighbour", "other_address", v4.but(to_ip="192.0.2.77").request(GET)
    yield "to the whole subnet", "other_address", v4.but(to_ip="192.0.2.255").request(GET)
    yield "to all nodes", "other_address", v6.but(to_ip="ff02::1").request(GET)
    yield "not IP", "other_protocol", v4.ethernet(0x88B5, bytes(50))
    yield "SCTP", "other_protocol", v4.ip(socket.IPPROTO_SCTP, bytes(30))
    yield "an ICMP redirect", "other_protocol", v4.ip(socket.IPPROTO_ICMP, icmp(5))
    yield "to another port", "other_port", elsewhere.request(GET)
    yield "a first fragment to another port", "other_port", elsewhere.ip(
        socket.IPPROTO_UDP, elsewhere.segment(bytes(64))[:32], MORE_FRAGMENTS
    )
    for source in ("192.0.2.255", "255.255.255.255", "224.0.0.1", "0.0.0.0", "127.0.0.1", v4.to_ip):
        yield f"from {source}", "bad_source", v4.but(from_ip=source).request(GET)
    for source in ("ff02::1", "::", "::1", v6.to_ip):
        yield f"from {source}", "bad_source", v6.but(from_ip=source).request(GET)
    yield "from the service's port", "bad_source", v4.but(from_port=v4.to_port).request(GET)
    yield "from port 0", "bad_source", v4.but(from_port=0).request(GET)
    yield "from another subnet", "not_allowed", v4.but(from_ip="198.51.100.2").request(GET)
    yield "IPv6, from another subnet", "not_allowed", v6.but(from_ip="2001:db8:1::2").request(GET)
    yield "no payload", "udp_short", v4.udp(b"")
    yield "only memcached's header", "udp_short", v4.request("")
    yield "part 1 of 2", "udp_multipart", v4.udp(patched(message(GET), 4, b"\0\2"))


def start(lab, transport):
    """The client has no IPv6 of its own, so the test's frames are the only ones."""
    daemon = lab.belayd("--ip", "2001:db8::1/64", transport=transport, shards=2)
    return daemon, RawPort(daemon.wire)


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_each_bad_frame_gets_silence_and_its_counter(lab, transport):
    daemon, port = start(lab, transport)
    flow = flow_to(daemon)

    def arrivals_dropped():
        return {name: n for name, n in drops(daemon).items() if name != "drop_kernel_egress"}

    expected = arrivals_dropped()
    for what, counter, frame in bad_frames(flow, flow_to(daemon, ipv6=True)):
        if transport == "af_packet" and "fragment" in what:
            continue  # the kernel holds it for reassembly before this driver sees it
        port.send(frame)
        expected[f"drop_{counter}"] += 1
        total = sum(expected.values())
        wait_until(lambda: sum(arrivals_dropped().values()) >= total, f"the drop of: {what}")
        assert arrivals_dropped() == expected, what
    port.send(flow.request("mn\r\n", 99))
    port.assert_reply(flow, "MN\r\n", 99)
    assert daemon.stats()["cmd_get"] == 0


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_no_frame_carries_leftover_bytes(lab, transport):
    """Secrets first pass through every mbuf. Then come replies shorter than Ethernet's minimum."""
    daemon, port = start(lab, transport)
    flow, secret = flow_to(daemon), b"S" * 1200
    ask = set_command("secret", secret) + b"get secret\r\n"
    for _ in range(daemon.control("ports")["ports"][0]["mbufs"] // 32 + 1):
        for _ in range(32):
            port.send(flow.request(ask))
        for _ in range(32):
            assert port.receive_udp()[0].endswith(hit("secret", secret))

    for request_id in range(100):
        port.send(flow.request("mn\r\n", request_id) + b"P" * 40)
        port.assert_reply(flow, "MN\r\n", request_id)
        port.send(flow.request(set_command("other", secret[:request_id]), request_id))
        port.assert_reply(flow, "STORED\r\n", request_id)


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_a_short_data_block_is_not_completed_from_an_earlier_request(lab, transport):
    daemon = lab.belayd(transport=transport)
    udp, whole = daemon.udp(), set_command("key", b"S" * 100)
    for _ in range(300):
        udp.set("old", b"S" * 100)
        udp.send(whole[:-50])
        udp = daemon.udp()
    daemon.wait_for_stat("nic_requests" if daemon.wire else "udp_requests", 600)
    assert udp.get("key") is None


def test_ipv4_may_leave_out_the_udp_checksum(lab):
    daemon, port = start(lab, "af_xdp")
    flow = flow_to(daemon)
    port.send(patched(flow.request("mn\r\n"), 40, b"\0\0"))
    port.assert_reply(flow, "MN\r\n")
