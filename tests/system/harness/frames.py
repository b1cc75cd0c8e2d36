"""Hand-made Ethernet frames, for what a client's kernel would not send or would not show."""

import contextlib
import dataclasses
import fcntl
import ipaddress
import os
import select
import socket
import struct
import threading

from .clients import UDP_HEADER, as_bytes

ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, ETH_P_8021Q = 3, 0x0800, 0x86DD, 0x8100
SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, TP_STATUS_VLAN_VALID = 263, 8, 23, 0x10
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


def checksum(data):
    data += bytes(len(data) % 2)
    total = sum(struct.unpack(f">{len(data) // 2}H", data))
    return 0xFFFF - total % 0xFFFF


def mac_bytes(text):
    return bytes.fromhex(text.replace(":", ""))


def tagged(frame, tag):
    return frame[:12] + struct.pack(">HH", ETH_P_8021Q, tag) + frame[12:]


def patched(frame, offset, data):
    return frame[:offset] + data + frame[offset + len(data) :]


@dataclasses.dataclass
class Flow:
    """One direction of a UDP flow."""

    to_mac: str
    to_ip: str
    from_ip: str
    to_port: int = 11211
    from_port: int = 40000
    from_mac: str = "02:00:00:00:00:03"

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def reversed(self):
        return Flow(
            self.from_mac, self.from_ip, self.to_ip, self.from_port, self.to_port, self.to_mac
        )

    @property
    def addresses(self):
        return ipaddress.ip_address(self.from_ip).packed + ipaddress.ip_address(self.to_ip).packed

    def ethernet(self, kind, payload):
        return mac_bytes(self.to_mac) + mac_bytes(self.from_mac) + struct.pack(">H", kind) + payload

    def ip(self, protocol, payload, fragment=0):
        if ":" in self.to_ip:
            header = struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + self.addresses
            return self.ethernet(ETH_P_IPV6, header + payload)
        header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(payload), 1, fragment, 64, protocol, 0)
        header += self.addresses
        header = patched(header, 10, struct.pack(">H", checksum(header)))
        return self.ethernet(ETH_P_IP, header + payload)

    def segment(self, payload):
        """The UDP header and payload."""
        size = 8 + len(payload)
        segment = struct.pack(">4H", self.from_port, self.to_port, size, 0) + payload
        pseudo_header = self.addresses + struct.pack(">HH", socket.IPPROTO_UDP, size)
        return patched(segment, 6, struct.pack(">H", checksum(pseudo_header + segment)))

    def udp(self, payload):
        return self.ip(socket.IPPROTO_UDP, self.segment(payload))

    def request(self, command, request_id=1):
        return self.udp(message(command, request_id))


def message(text, request_id=1):
    """A memcached message that fits one datagram."""
    return UDP_HEADER.pack(request_id, 0, 1, 0) + as_bytes(text)


class RawPort:
    """The client's end of a wire, frame by frame."""

    def __init__(self, wire):
        self.socket = wire.client.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.socket.bind((wire.device, ETH_P_ALL))

    def send(self, frame):
        self.socket.send(frame)

    def receive(self):
        """(frame without its tag, VLAN id or None). The kernel has moved the tag aside."""
        frame, [(_, _, details)], _, _ = self.socket.recvmsg(65536, 64)
        status, tag = struct.unpack_from("I12xH", details)
        return frame, tag & 0xFFF if status & TP_STATUS_VLAN_VALID else None

    def receive_udp(self):
        """The next frame with a UDP header, as receive() gives it."""
        while True:
            frame, vlan = self.receive()
            protocol_at = {ETH_P_IP: 23, ETH_P_IPV6: 20}.get(int.from_bytes(frame[12:14]))
            if protocol_at and frame[protocol_at] == socket.IPPROTO_UDP:
                return frame, vlan

    def assert_reply(self, flow, text, request_id=1, vlan=None):
        """The next UDP frame answers the flow with this text, and is otherwise zeros."""
        frame, tag = self.receive_udp()
        back = flow.reversed()
        expected = back.udp(message(text, request_id))
        start = len(expected) - len(back.segment(message(text)))
        at = start - len(back.addresses)
        assert (tag, frame[:14]) == (vlan, expected[:14])
        assert frame[at:] == expected[at:].ljust(len(frame) - at, b"\0")
        assert ":" in flow.to_ip or checksum(frame[14:start]) == 0xFFFF


@contextlib.contextmanager
def vlan_device(wire, name, vlan):
    """Gives the client a VLAN device, without the 8021q module: a tap and a thread that tags."""
    port = RawPort(wire)
    if wire.transport == "af_xdp":  # a cable carries no large segments and no unfinished checksums
        wire.server.run("ethtool", "-K", wire.device, "tx", "off")
    with wire.client.entered():
        tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    wire.client.ip(f"link set {name} up")
    done = threading.Event()

    def relay():
        while not done.is_set():
            ready = select.select([tap, port.socket], [], [], 0.02)[0]
            if tap in ready:
                port.send(tagged(os.read(tap, 65536), vlan))
            if port.socket in ready:
                frame, tag = port.receive()
                if tag == vlan:
                    os.write(tap, frame)

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        os.close(tap)


def flow_to(daemon, ipv6=False):
    """From a neighbour that no kernel knows, so that nothing but the test hears the replies."""
    mac = daemon.control("ports")["ports"][0]["mac"]
    if ipv6:
        return Flow(mac, daemon.wire.server_ip6, "2001:db8::3")
    return Flow(mac, daemon.wire.server_ip, "192.0.2.3")
