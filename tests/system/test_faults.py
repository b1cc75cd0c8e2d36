"""Under faults the daemon may lose requests, but it counts them, recovers and never lies."""

import contextlib
import select
import socket

import pytest

from harness import NIC_TRANSPORTS, TRANSPORTS, set_command, wait_until
from harness.checks import assert_serves, fill, hit, noise
from harness.faults import stalled_control_core, stalled_shard
from harness.frames import RawPort, flow_to


def port_status(daemon):
    return daemon.control("ports")["ports"][0]


class Gets:
    """UDP gets that may be lost. Those that are answered must be right, once, and in order."""

    def __init__(self, daemon, values):
        self._udp = daemon.udp()
        self._values = values
        self._expected = {}
        self.answered = 0
        self._last = 0

    def send(self, count):
        keys = list(self._values)
        for n in range(count):
            key = keys[n % len(keys)]
            self._expected[self._udp.send(b"get %b\r\n" % key)] = hit(key, self._values[key])

    def settle(self):
        """Reads replies until one to a fresh request shows that no earlier one is still to come."""
        first_fresh = len(self._expected) + 1

        def caught_up():
            self.send(1)
            while self._last < first_fresh and select.select([self._udp.socket], [], [], 0.05)[0]:
                request_id, *numbering, reply = self._udp.receive_datagram()
                assert request_id > self._last
                assert (numbering, reply) == ([0, 1], self._expected[request_id])
                self._last = request_id
                self.answered += request_id < first_fresh
            return self._last >= first_fresh

        wait_until(caught_up, "the daemon to answer again")


@contextlib.contextmanager
def no_mbuf_leak(daemon):
    """A driver takes and returns mbufs in batches, so the count at rest varies a little."""
    before = port_status(daemon)["mbufs_free"]
    yield
    wait_until(lambda: port_status(daemon)["mbufs_free"] > before - 128, "mbufs to come back")


@pytest.mark.parametrize("transport", NIC_TRANSPORTS)
def test_a_flood_uses_up_every_receive_buffer(lab, transport):
    daemon = lab.belayd(transport=transport)
    gets = Gets(daemon, fill(daemon))
    with no_mbuf_leak(daemon):
        with stalled_shard(daemon, 0):
            gets.send(6000)
        gets.settle()
    assert 0 < gets.answered < 6000
    assert_serves(daemon)


@pytest.mark.threads
@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_a_stalled_shard_is_reported_and_its_full_rings_lose_nothing(lab, transport):
    daemon = lab.belayd(transport=transport, shards=2)
    values = fill(daemon)
    clients = [daemon.tcp() for _ in range(16)]
    flows = [Gets(daemon, values) for _ in range(4)]
    for client in clients:
        assert client.get_many(values) == values

    with stalled_shard(daemon, 1):
        for gets in flows:
            gets.send(200)
        for client in clients:
            client.send(b"".join(b"get %b\r\n" % key for key in values) * 10)
        wait_until(lambda: daemon.stats()["stalled_shards"], "the stall to be seen")
        assert [shard["stalled"] for shard in daemon.control("shards")["shards"]] == [False, True]

    replies = b"".join(hit(*item) for item in values.items()) * 10
    for client in clients:
        assert client.read(len(replies)) == replies
    for gets in flows:
        gets.settle()
        assert gets.answered == 200
    wait_until(lambda: not daemon.stats()["stalled_shards"], "the shard to count as well again")


@pytest.mark.threads
@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_shards_serve_while_the_control_core_is_stalled(lab, transport):
    daemon = lab.belayd("-m", 8, transport=transport, shards=2)
    tcp = daemon.tcp()
    with stalled_control_core(daemon):
        for size in (100, 30_000, 3000):
            sets = (set_command(f"{size}:{n}", bytes(size), noreply=True) for n in range(400))
            assert tcp.exchange(b"".join(sets)) == b""
        assert_serves(daemon)
        assert tcp.stats()["evictions"] > 0
    assert daemon.stats()["cmd_set"] == 1203


def test_a_full_transmit_queue(lab):
    """A queueing discipline with no room stands for a jammed NIC."""
    wire = lab.wire("af_packet")
    daemon = lab.belayd("--nic", f"{wire.devargs},qdisc_bypass=0", wire=wire)
    gets = Gets(daemon, fill(daemon))
    qdisc = ("dev", wire.device, "root")
    with no_mbuf_leak(daemon):
        wire.server.run("tc", "qdisc", "add", *qdisc, "pfifo", "limit", 0)
        gets.send(2000)
        wait_until(
            lambda: daemon.stats()["drop_tx_full"] + port_status(daemon)["tx_errors"],
            "lost frames to be counted",
        )
        wire.server.run("tc", "qdisc", "del", *qdisc)
        gets.settle()
    assert_serves(daemon)


def test_a_socket_that_stays_full_is_not_waited_for_again(lab):
    """Each wait is a sleep of the shard's thread. There are a thousand bursts to send."""
    wire = lab.wire()
    wire.server.ip(f"address add {wire.server_ip}/24 dev {wire.device}")
    daemon = lab.belayd("-l", wire.server_ip, host=wire.server)
    wire.plug_in()
    daemon.client, daemon.address = wire.client, wire.server_ip
    udp, qdisc = daemon.udp(), ("dev", wire.device, "root")
    daemon.tcp().set("big", noise(1_000_000))

    def waits():
        status = daemon.process.proc(f"task/{daemon.process.threads()['shard-0']}/status")
        sleeps = int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])
        return sleeps - daemon.stats()["shard_sleeps"]

    before = waits()
    wire.server.run("tc", "qdisc", "add", *qdisc, *"tbf rate 8kbit burst 2k limit 1g".split())
    for sent in range(1, 101):
        udp.send("get big\r\n")
        daemon.wait_for_stat("get_hits", sent)
    assert daemon.stats()["drop_tx_full"] > 60_000 and waits() - before < 300
    wire.server.run("tc", "qdisc", "del", *qdisc)
    assert_serves(daemon)


def test_more_frames_for_the_kernel_than_the_hand_off_holds(lab):
    daemon = lab.belayd(transport="af_xdp")
    port, flow, tcp = RawPort(daemon.wire), flow_to(daemon), daemon.tcp()
    with no_mbuf_leak(daemon):
        with stalled_shard(daemon, 0):
            for _ in range(1500):
                port.send(flow.ip(socket.IPPROTO_TCP, bytes(24), fragment=9))
            port.send(flow.request("mn\r\n"))
        port.assert_reply(flow, "MN\r\n")
        assert 0 < daemon.stats()["drop_kernel_full"] < 1000
    assert tcp.ask("mn\r\n") == b"MN\r\n"


@pytest.mark.parametrize("end", ["client", "server"])
@pytest.mark.parametrize("transport", ["af_xdp", "af_packet"])
def test_the_link_goes_down_and_up_with_replies_on_their_way(lab, transport, end):
    daemon = lab.belayd(transport=transport, shards=2)
    wire, values, tcp = daemon.wire, fill(daemon), daemon.tcp()
    gets = Gets(daemon, values)
    assert tcp.get_many(values) == values
    with no_mbuf_leak(daemon):
        for _ in range(2):
            with stalled_shard(daemon, 0):
                gets.send(400)
                getattr(wire, end).ip(f"link set {wire.device} down")
            wait_until(lambda: not port_status(daemon)["link_up"], "the link to read as down")
            daemon.control("shards")
            getattr(wire, end).ip(f"link set {wire.device} up")
            wire.plug_in()
            gets.settle()
    assert port_status(daemon)["link_up"]
    assert tcp.get_many(values) == values
    assert_serves(daemon)


def test_packet_loss(lab):
    daemon = lab.belayd(transport="af_xdp", shards=2)
    values, tcp = fill(daemon), daemon.tcp()
    gets, udp = Gets(daemon, values), daemon.udp()
    lose = "numgen inc mod {} == 0 drop"
    chain = "chain {0} {{ type filter hook {0} device eth0 priority 0; meta protocol ip {1}; }}"
    rules = [chain.format("ingress", lose.format(11)), chain.format("egress", lose.format(13))]
    daemon.client.run("nft", "-f", "-", input="table netdev loss {\n%s\n}\n" % "\n".join(rules))
    gets.send(300)
    gets.settle()
    assert 200 < gets.answered < 300
    for n in range(20):
        udp.send(set_command(f"torn:{n}", noise(10_000, seed=n), noreply=True))
    tcp.set("large", noise(60_000))
    assert tcp.get("large") == noise(60_000)

    daemon.client.run("nft", "delete", "table", "netdev", "loss")
    found = [(tcp.get(f"torn:{n}"), noise(10_000, seed=n)) for n in range(20)]
    assert {got == sent for got, sent in found if got} == {True}
    assert any(got is None for got, _ in found)


@pytest.mark.threads
def test_one_hot_key(lab):
    daemon = lab.belayd(shards=4)
    values, bystander = fill(daemon), daemon.udp()
    bystander.set("hot", "0")
    clients = [daemon.tcp() for _ in range(12)]
    for client in clients:
        client.send(b"incr hot 1\r\n" * 1500)
    assert bystander.get_many(values) == values
    seen = [[int(client.read_line()) for _ in range(1500)] for client in clients]
    assert all(counts == sorted(counts) for counts in seen)
    assert sorted(sum(seen, [])) == list(range(1, 12 * 1500 + 1))


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_kill_and_restart_on_the_same_port(lab, transport):
    first = lab.belayd(transport=transport, shards=2)
    connected = first.tcp()
    connected.set("before", "value")
    first.process.kill()
    second = lab.belayd(wire=first.wire, port=first.port, control_path=first.control_path, shards=2)
    assert second.udp().get("before") is None
    assert_serves(second)
    if first.wire:
        assert first.host.run("ip", "rule").stdout.count(first.wire.server_ip) == 1
    second.process.stop()
    if first.wire:
        assert not any("xdp" in link for link in first.host.links().values())
