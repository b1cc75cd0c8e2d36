"""The link between a DPDK port and its client."""

import types

from .host import need_privilege

NIC_TRANSPORTS = ("af_xdp", "af_packet", "tap")


class Wire:
    """Two new hosts, each with a device called eth0. Only the client's has addresses."""

    DEVICE = "eth0"
    SERVER = types.SimpleNamespace(ip="192.0.2.1", ip6="2001:db8::1")
    CLIENT = types.SimpleNamespace(ip="192.0.2.2", ip6="2001:db8::2", mac="02:00:00:00:00:02")

    def __init__(self, lab, transport="af_xdp", queues=1, ipv6=False, mtu=1500):
        need_privilege()
        self.transport, self.queues, self.ipv6, self.mtu = transport, queues, ipv6, mtu
        self.server, self.client = lab.host(), lab.host()
        self.client.sysctl("net.ipv6.conf.default.disable_ipv6", int(not ipv6))
        self.client.sysctl("net.ipv6.conf.default.accept_dad", 0)
        self.client.sysctl("net.ipv6.conf.default.router_solicitations", 0)
        if transport != "tap":
            self._add_veth()

    @property
    def devargs(self):
        queues = {
            "af_xdp": f",queue_count={self.queues}",
            "af_packet": f",qpairs={self.queues}",
            "tap": "",
        }[self.transport]
        return f"net_{self.transport}0,iface={self.DEVICE}" + (queues if self.queues > 1 else "")

    @property
    def flags(self):
        flags = ["--nic", self.devargs, "--ip", f"{self.SERVER.ip}/24"]
        if self.ipv6:
            flags += ["--ip", f"{self.SERVER.ip6}/64"]
        if self.mtu != 1500:
            flags += ["--mtu", self.mtu]
        return flags

    def plug_in(self):
        """Called once the daemon runs. A tap exists only then, and is itself the client's end."""
        if self.transport == "tap":
            self.server.ip(f"link set {self.DEVICE} netns {self.client.namespace_path}")
            self._configure_client()
        else:
            self.server.wait_for_link(self.DEVICE)
        self.client.wait_for_link(self.DEVICE)

    def _add_veth(self):
        shape = f"mtu {self.mtu} numtxqueues {self.queues} numrxqueues {self.queues}"
        self.server.ip(
            f"link add {self.DEVICE} {shape} type veth"
            f" peer name {self.DEVICE} {shape} netns {self.client.namespace_path}",
            f"link set {self.DEVICE} up",
        )
        # Otherwise veth hands over frames whose checksums were never filled in.
        self.client.run("ethtool", "-K", self.DEVICE, "tx", "off")
        self._configure_client()

    def _configure_client(self):
        commands = [
            f"link set {self.DEVICE} address {self.CLIENT.mac} up",
            f"address add {self.CLIENT.ip}/24 dev {self.DEVICE}",
        ]
        if self.ipv6:
            commands.append(f"address add {self.CLIENT.ip6}/64 dev {self.DEVICE} nodad")
        self.client.ip(*commands)
