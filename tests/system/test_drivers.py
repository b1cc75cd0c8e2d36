"""belayd's port code against the limits and habits of real NICs' drivers."""

import glob
import threading

import pytest

from harness import program, wait_until
from harness.checks import noise
from harness.frames import RawPort, flow_to, patched, tagged
from harness.stand_in import StandInWire

# With five shards: the queues that each should get.
QUEUES = {"mlx5": 5, "ice": 5, "i40e": 5, "ixgbe": 5, "iavf": 4, "bnxt": 5, "ena": 5}
QUEUES |= {"gve": 5, "gve-22.11": 1, "mana": 4, "netvsc": 5}
FAULTS = {
    "iavf": ("iavf", []),
    "ena": ("ena", []),
    "mlx5": ("mlx5", []),
    "mana": ("mana", []),
    "bnxt recovers": ("bnxt", []),
    "bnxt gives up": ("bnxt", ["give up"]),
}


def start(lab, profile, *flags, shards=2, env=None, **options):
    wire = StandInWire(lab, profile, **options)
    return lab.belayd(*flags, wire=wire, prefix=wire.prefix, shards=shards, env=env)


def refusal(lab, profile, *flags, **options):
    wire = StandInWire(lab, profile, **options)
    done = wire.server.run(*wire.prefix, program("belayd"), *wire.flags, *flags, check=False)
    assert done.returncode
    return done.stderr


def port_of(daemon):
    return daemon.control("ports")["ports"][0]


def check_frames(daemon, vlan=None):
    """Compares each byte of the replies, checksums included, on enough flows for all queues."""
    raw = RawPort(daemon.wire)
    for ipv6 in False, True:
        for source in range(40000, 40016):
            flow = flow_to(daemon, ipv6).but(from_port=source)
            request = flow.request("mn\r\n")
            raw.send(tagged(request, vlan) if vlan else request)
            raw.assert_reply(flow, "MN\r\n", vlan=vlan)
    raw.socket.close()


@pytest.mark.parametrize("profile", QUEUES)
def test_it_serves_on_every_queue_with_the_offloads_that_the_driver_has(lab, profile):
    daemon = start(lab, profile, shards=5, ipv6=True)
    port, offloads = port_of(daemon), profile != "gve-22.11"
    assert profile.partition("-")[0] in port["driver"]
    assert (port["link_up"], port["queues"]) == (True, QUEUES[profile])
    assert port["rss"] == port["rx_checksum_offload"] == port["tx_checksum_offload"] == offloads
    assert port["mtu"] == (1460 if profile.startswith("gve") else 1500)

    check_frames(daemon)
    busy = [shard["requests"] > 0 for shard in daemon.control("shards")["shards"]]
    assert busy == [shard < QUEUES[profile] for shard in range(5)]

    request, raw = flow_to(daemon).request("flush_all\r\n"), RawPort(daemon.wire)
    raw.send(patched(request, len(request) - 3, b"?"))
    raw.send(patched(request, 22, b"\x07"))
    daemon.wait_for_stat("drop_bad_checksum", 2)

    daemon.client.ip(f"link set eth0 mtu {port['mtu']}")
    for address in daemon.address, daemon.wire.server_ip6:
        value = noise(30_000, seed=len(address))
        daemon.udp(address).set("fragmented", value)
        assert (
            daemon.tcp(address).get("fragmented") == daemon.udp(address).get("fragmented") == value
        )
    assert port_of(daemon)["rx_no_mbuf"] == 0


@pytest.mark.parametrize("profile, mtu", [("gve", 1460), ("mana", 9000), ("ena", 9001)])
def test_it_takes_the_networks_true_mtu(lab, profile, mtu):
    daemon = start(lab, profile, mtu=mtu)
    udp = daemon.udp()
    udp.set("whole", noise(mtu - 60))
    assert udp.get("whole") == noise(mtu - 60)
    assert (port_of(daemon)["mtu"], daemon.stats()["nic_requests"]) == (mtu, 2)


@pytest.mark.parametrize("profile, most", [("gve", 1460), ("mana", 9000)])
def test_a_larger_mtu_than_the_devices_is_refused(lab, profile, most):
    assert f"takes an MTU of at most {most}" in refusal(lab, profile, "--mtu", most + 1)


def test_a_saved_configuration_still_follows_the_devices_mtu(lab):
    assert "\nmtu = 1500" not in start(lab, "gve").control("config")["text"]


@pytest.mark.parametrize(
    "profile, bound_to, cure",
    [("ena", "ena", "--bind=vfio-pci"), ("netvsc", "hv_netvsc", "uio_hv_generic")],
)
def test_a_nic_that_the_kernel_holds_is_refused_with_the_cure(lab, profile, bound_to, cure):
    assert cure in refusal(lab, profile, kernel_driver=bound_to)


@pytest.mark.parametrize("profile", ["ena", "e1000"])
def test_the_link_follows_the_cable(lab, profile):
    daemon = start(lab, profile)
    assert port_of(daemon)["link_up"]
    for state in "down", "up":
        daemon.wire.cause("toggle cable")
        daemon.process.wait_for_log(f"the link of {daemon.wire.name} is {state}")
        assert port_of(daemon)["link_up"] == (state == "up")


@pytest.mark.parametrize(
    "fault",
    [pytest.param(name, marks=pytest.mark.threads) if name == "iavf" else name for name in FAULTS],
)
def test_a_dead_port_comes_back_in_place_under_load(lab, fault):
    profile, events = FAULTS[fault]
    daemon = start(lab, profile, ipv6=True)
    tcp, value, done = daemon.tcp(), noise(5000), threading.Event()
    tcp.set("kept", value)
    raw, flow = RawPort(daemon.wire), flow_to(daemon).but(from_ip="192.0.2.4")

    def load():
        for n in range(100_000):
            raw.send(flow.but(from_port=50000 + n % 8).request("get kept\r\n"))
            if done.wait(0.001):
                return

    loader = threading.Thread(target=load)
    loader.start()
    try:
        for repairs in 1, 2:
            daemon.wire.cause("fail", *events)
            daemon.process.wait_for(
                lambda: daemon.process.log.count("trying to bring it back") == repairs, "the fault"
            )
            assert not port_of(daemon)["link_up"] and daemon.stats()["curr_items"] == 1
            daemon.wire.cause("come back")
            daemon.process.wait_for(
                lambda: daemon.process.log.count("works again") == repairs, "the repair"
            )
            assert tcp.get("kept") == value
    finally:
        done.set()
        loader.join()
    daemon.client.ip("neigh flush all")
    assert daemon.udp(daemon.wire.server_ip6).get("kept") == daemon.udp().get("kept") == value
    port = port_of(daemon)
    assert (port["link_up"], port["repairs"], port["queues"]) == (True, 2, 2)
    assert port["mbufs"] - port["mbufs_free"] < 2 * (2048 + 256), "no more than the rings hold"


def test_a_virtual_function_is_back_on_its_vlan_after_a_reset(lab):
    daemon = start(lab, "iavf", "--vlan", 5, ipv6=True)
    check_frames(daemon, vlan=5)
    daemon.wire.cause("fail", "come back")
    wait_until(lambda: port_of(daemon)["repairs"], "the repair")
    check_frames(daemon, vlan=5)


def assert_gives_up(daemon, reason):
    daemon.process.stop_codes = {1}
    daemon.process.wait_for_log(f"cannot be brought back: .*{reason}")
    assert daemon.process.wait() == 1


def test_a_port_that_comes_back_with_another_address_stops_the_daemon(lab):
    daemon = start(lab, "iavf")
    daemon.wire.cause("change MAC", "fail", "come back")
    assert_gives_up(daemon, "MAC address has changed")


@pytest.mark.plain
@pytest.mark.parametrize("profile, reason", [("mlx5", "No such device"), ("bnxt", "recovering")])
def test_a_port_that_stays_dead_stops_the_daemon(lab, profile, reason):
    faketime = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0]
    daemon = start(lab, profile, preload=faketime, env={"FAKETIME": "+0 x30"})
    daemon.wire.cause("fail")
    assert_gives_up(daemon, reason)


@pytest.mark.parametrize("profile", ["mlx5", "bnxt"])
def test_it_stops_cleanly_in_the_middle_of_a_repair(lab, profile):
    daemon = start(lab, profile)
    daemon.wire.cause("fail")
    daemon.process.wait_for_log("trying to bring it back")
    daemon.process.stop()
    assert daemon.process.wait() == 0
