"""The link between a DPDK port and its client."""

from .wait import PATIENCE

NIC_TRANSPORTS = ("af_xdp", "af_packet", "tap")
CLIENT_MAC = "02:00:00:00:00:02"


class Wire:
    """
    Two new hosts, each with a device called eth0. Only the client's has addresses.

    A wire `beside` another shares its server, and has eth1 and other subnets.
    """

    def __init__(self, lab, transport="af_xdp", queues=1, ipv6=False, mtu=1500, beside=None):
        self.transport, self.queues, self.ipv6, self.mtu = transport, queues, ipv6, mtu
        self.server = beside.server if beside else lab.private_host()
        self.client = lab.private_host()
        self.device = "eth1" if beside else "eth0"
        net, net6 = ("203.0.113", "2001:db8:2:") if beside else ("192.0.2", "2001:db8:")
        self.server_ip, self.server_ip6 = f"{net}.1", f"{net6}:1"
        self.client_ip, self.client_ip6 = f"{net}.2", f"{net6}:2"
        self.client.sysctl("net.ipv6.conf.default.disable_ipv6", int(not ipv6))
        self.client.sysctl("net.ipv6.conf.default.accept_dad", 0)
        self.client.sysctl("net.ipv6.conf.default.router_solicitations", 0)
        if transport != "tap":
            self._add_veth()

    @property
    def devargs(self):
        pairs = f",qpairs={self.queues}" if self.transport == "af_packet" else ""
        return f"net_{self.transport}0,iface={self.device}{pairs}"

    @property
    def flags(self):
        flags = ["--nic", self.devargs, "--ip", f"{self.server_ip}/24"]
        if self.ipv6:
            flags += ["--ip", f"{self.server_ip6}/64"]
        if self.mtu != 1500:
            flags += ["--mtu", self.mtu]
        return flags

    def plug_in(self):
        """Called once the daemon runs. A tap exists only then, and is itself the client's end."""
        if self.transport == "tap":
            self.server.ip(f"link set {self.device} netns {self.client.namespace_path}")
            self._configure_client()
        else:
            self.server.wait_for_link(self.device)
        self.client.wait_for_link(self.device)

    def _add_veth(self):
        shape = f"mtu {self.mtu} numtxqueues {self.queues} numrxqueues {self.queues}"
        self.server.ip(
            f"link add {self.device} {shape} type veth"
            f" peer name {self.device} {shape} netns {self.client.namespace_path}",
            f"link set {self.device} up",
        )
        # Otherwise veth hands over frames whose checksums were never filled in.
        self.client.run("ethtool", "-K", self.device, "tx", "off")
        self._configure_client()

    def _configure_client(self):
        commands = [
            f"link set {self.device} address {CLIENT_MAC} up",
            f"address add {self.client_ip}/24 dev {self.device}",
        ]
        if self.ipv6:
            commands.append(f"address add {self.client_ip6}/64 dev {self.device} nodad")
        self.client.ip(*commands)
        # By default a client gives a neighbour three seconds, which a loaded machine can miss.
        for family in ("ipv4", "ipv6"):
            self.client.sysctl(f"net.{family}.neigh.{self.device}.mcast_solicit", PATIENCE)
