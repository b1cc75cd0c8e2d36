"""How TCP gets between a DPDK port and the kernel."""

import json
import select
import socket

import pytest

from harness import wait_until
from harness.build import BUILD
from harness.checks import assert_serves, noise
from harness.frames import vlan_device
from test_networks import host_behind_router

VALUE = noise(900_000)
SEGMENTS = len(VALUE) // 1500


def frames_handed_over(daemon):
    stats = daemon.stats()
    return stats["kernel_rx_frames"], stats["kernel_tx_frames"]


def pass_a_large_value(daemon, **where):
    client = daemon.tcp(**where)
    client.set("large", VALUE)
    assert client.get("large") == VALUE


def assert_tcp_passes_no_shard(daemon, **where):
    pass_a_large_value(daemon, **where)
    assert sum(frames_handed_over(daemon)) < 100  # ARP and its kin
    assert "slower way" not in daemon.process.log


@pytest.mark.parametrize("rp_filter", [0, 1])
def test_on_af_xdp_it_passes_no_shard_from_near_or_far(lab, rp_filter):
    wire = lab.wire("af_xdp", ipv6=True)
    wire.server.sysctl("net.ipv4.conf.all.rp_filter", rp_filter)
    far = host_behind_router(lab, wire)
    daemon = lab.belayd(wire=wire, shards=2)
    for address in (wire.server_ip, wire.server_ip6):
        for client in (wire.client, far):
            assert_tcp_passes_no_shard(daemon, address=address, client=client)


def test_nor_on_a_vlan(lab):
    wire = lab.wire("af_xdp")
    daemon = lab.belayd("--vlan", 42, wire=wire)
    untagged = wire.client.socket(socket.AF_INET, socket.SOCK_STREAM)
    mac = daemon.control("ports")["ports"][0]["mac"]
    wire.client.ip(f"neighbour replace {wire.server_ip} lladdr {mac} dev {wire.device}")
    untagged.setblocking(False)
    untagged.connect_ex((wire.server_ip, daemon.port))
    daemon.wait_for_stat("drop_other_vlan")
    untagged.close()
    with vlan_device(wire, "vlan42", 42):
        wire.client.ip(
            f"address flush dev {wire.device}", f"address add {wire.client_ip}/24 dev vlan42"
        )
        assert_tcp_passes_no_shard(daemon)
    assert daemon.stats()["total_connections"] == 1


def test_nor_after_a_daemon_was_killed(lab):
    wire = lab.wire("af_xdp")
    lab.belayd(wire=wire).process.kill()
    daemon = lab.belayd(wire=wire)
    assert_tcp_passes_no_shard(daemon)
    daemon.process.stop()
    filters = wire.server.run("tc", "-json", "filter", "show", "dev", wire.device, "ingress")
    assert not json.loads(filters.stdout) and "xdp" not in wire.server.links()[wire.device]


def test_a_users_own_xdp_program_gets_all_the_frames(lab):
    wire = lab.wire("af_xdp")
    own = f"{wire.devargs},xdp_prog={BUILD}/dataplane/net/bpf/xdp.o"
    daemon = lab.belayd("--nic", own, wire=wire)
    pass_a_large_value(daemon)
    assert min(frames_handed_over(daemon)) > SEGMENTS


def test_where_the_filters_cannot_be_attached_the_shards_carry_it(lab):
    wire = lab.wire("af_xdp")
    wire.server.run("tc", "qdisc", "add", "dev", wire.device, "clsact")
    taken = ("ingress", "priority", 1, "protocol", "ip", "u32", "match", "u32", 0, 0)
    wire.server.run("tc", "filter", "add", "dev", wire.device, *taken)
    daemon = lab.belayd(wire=wire)
    daemon.process.wait_for_log("TCP on net_af_xdp0 takes the slower way")
    assert_serves(daemon)


@pytest.mark.parametrize("transport", ["af_packet", "tap"])
@pytest.mark.parametrize("family", ["server_ip", "server_ip6"])
def test_on_other_ports_the_kernel_deals_in_large_segments(lab, transport, family):
    wire = lab.wire(transport, ipv6=True)
    daemon = lab.belayd(wire=wire)
    pass_a_large_value(daemon, address=getattr(wire, family))
    (tap,) = json.loads(wire.server.run("ip", "-json", "-stats", "link", "show", "belay0").stdout)
    received, sent = frames_handed_over(daemon)
    assert min(received, sent) > SEGMENTS
    assert tap["stats64"]["rx"]["packets"] < received - SEGMENTS / 2
    assert tap["stats64"]["tx"]["packets"] < sent - SEGMENTS / 2


def test_what_a_killed_daemon_leaves_lets_another_server_have_the_address(lab):
    wire = lab.wire("af_xdp")
    lab.belayd(wire=wire).process.kill()
    wait_until(lambda: "belay0" not in wire.server.links(), "the tap to go")
    wire.server.ip(f"address add {wire.server_ip}/24 dev {wire.device}")
    daemon = lab.belayd("-l", wire.server_ip, host=wire.server, port=11211)
    assert_serves(daemon, address=wire.server_ip, client=wire.client)


def test_a_queue_that_belay_has_not_opened_leads_to_no_other_port(lab):
    wire = lab.wire("af_xdp", queues=2)
    one = f"{wire.devargs},start_queue=0,queue_count=1"
    daemon = lab.belayd("--nic", one, wire=wire)
    mac = daemon.control("ports")["ports"][0]["mac"]
    wire.client.ip(f"neighbour replace {wire.server_ip} lladdr {mac} dev {wire.device}")
    other = wire.server.socket(socket.AF_INET, socket.SOCK_DGRAM)
    other.bind(("0.0.0.0", 53))
    for _ in range(64):  # the source port chooses the queue
        wire.client.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"x", (wire.server_ip, 53))
    daemon.wait_for_stat("drop_other_port")
    assert daemon.stats()["drop_other_port"] < 64
    assert not select.select([other], [], [], 0)[0]
