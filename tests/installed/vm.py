"""Runs as root inside the machine that scripts/test-vm boots, and changes it freely."""

import collections
import contextlib
import json
import os
import pathlib
import pwd
import random
import re
import signal
import socket
import subprocess

import pytest

from harness import ROOT, Lab, Server, Tcp, wait_until

if "belay.test" not in pathlib.Path("/proc/cmdline").read_text().split():
    raise RuntimeError("this rebinds NICs, so it runs only inside scripts/test --vm")

GUIDE = (ROOT / "docs/deploying.md").read_text()
SERVER, CLIENT = "192.0.2.10", "192.0.2.2"
SERVER6, CLIENT6 = "2001:db8::10", "2001:db8::2"
SETTINGS = {"ADDRESS": f"{SERVER}/24", "MEMORY": "128", "SHARDS": "2"}
VIRTIO, E1000, XDP, NO_IOMMU = 1, 2, 3, 4  # the cables


def shell(script, **variables):
    done = subprocess.run(
        ["bash", "-ec", 'sudo() { echo "+ $*" >&2; "$@"; }\n' + script],
        env=os.environ | SETTINGS | variables,
        stdout=subprocess.PIPE,
        text=True,
        timeout=300,
    )
    print(done.stdout)
    assert done.returncode == 0
    return done.stdout


def follow(heading, **variables):
    """Runs the first sh block under one of the guide's headings."""
    section = GUIDE.split(f"# {heading}\n")[1]
    return shell(re.search(r"^```sh\n(.*?)^```", section, re.M | re.S)[1], **variables)


def belayctl(command):
    return json.loads(subprocess.check_output(["belayctl", "--json", command]))


def interface(cable, end):
    def find():
        for path in pathlib.Path("/sys/class/net").glob("*/address"):
            if path.read_text().strip() == f"02:00:00:00:{cable:02}:{end:02}":
                return path.parent

    return wait_until(find, "a NIC's kernel driver")


def describe_nic(cable, driver):
    device = interface(cable, 1)
    address = re.findall(r"\w{4}:\w\w:\w\w\.\w", str(device.resolve()))[-1]
    return {"NIC": address, "INTERFACE": device.name, "DRIVER": driver}


def daemon_file(name):
    return pathlib.Path(f"/proc/{belayctl('stats')['pid']}", name).read_text()


@pytest.fixture(scope="module", autouse=True)
def installed():
    shell("udevadm settle; dpkg --no-triggers --install build-vm/belay.deb")
    follow("Huge pages")


@pytest.fixture
def lab():
    with contextlib.closing(Lab()) as made:
        yield made
    shell("journalctl --no-pager --output cat --unit belayd --unit dpdk --lines 25")


@contextlib.contextmanager
def client_on(lab, cable, vlan=None):
    name, client = interface(cable, 2).name, lab.host()
    shell(f"ip link set {name} netns {client.namespace_path}")
    client.ip(f"link set {name} mtu {9000 if vlan else 1500} up")
    if vlan:
        client.ip(f"link add tagged link {name} up type vlan id {vlan}")
        client.ip(f"address add {CLIENT6}/64 dev tagged nodad")
    client.ip(f"address add {CLIENT}/24 dev {'tagged' if vlan else name}")
    try:
        yield Server(None, None, client, SERVER, 11211)
    finally:
        client.ip(f"link set {name} netns 1")
        shell("belayctl ports")


def check_traffic(server, largest=1200):
    wait_until(lambda: belayctl("ports")["ports"][0]["link_up"], "the link")
    server.client.run("ping", "-c", 1, "-w", 30, SERVER)
    udp, tcp, rng = server.udp(), server.tcp(), random.Random(1)
    values = {f"key{n}": rng.randbytes(rng.randrange(1, largest)) for n in range(100)}
    for key, value in values.items():
        udp.set(key, value)
    for key, value in values.items():
        assert udp.get(key) == tcp.get(key) == value
    stats = belayctl("stats")
    assert (stats["nic_requests"], stats["udp_requests"]) == (2 * len(values), 0)

    for client, key in (udp, "fragmented"), (tcp, "streamed"):
        value = rng.randbytes(60_000)
        client.set(key, value)
        assert udp.get(key) == tcp.get(key) == value


def check_placement(huge):
    """Memory that is bound to a node is all there, and holds its shard's items."""
    memory, shards = belayctl("memory"), belayctl("shards")["shards"]
    assert not huge or memory["huge_pages"] == [{"page_size": 2 << 20, "bytes": memory["memory"]}]
    assert [shard["numa_node"] for shard in shards] == [0, 1]
    assert all(shard["items"] for shard in shards)
    resident = collections.Counter()
    for line in daemon_file("numa_maps").splitlines():
        policy = re.search(r" (?:prefer|bind)[^:]*:(\d) ", line)
        pages = dict(re.findall(r" N(\d)=(\d+)", line))
        if pages and (" huge " in line or policy and not huge):
            print(line)
            assert not policy or list(pages) == [policy[1]]
            for node, count in pages.items():
                resident[int(node)] += int(count) * int(line.split("kernelpagesize_kB=")[1]) << 10
    for shard in shards:
        assert resident[shard["numa_node"]] >= shard["bytes"]


def check_privileges():
    status = dict(line.split(":", 1) for line in daemon_file("status").splitlines())
    assert set(status["Uid"].split()) == {str(pwd.getpwnam("belay").pw_uid)}
    assert int(status["CapPrm"], 16) & ~(1 << 12) == 0, "nothing beyond CAP_NET_ADMIN"
    assert status["Seccomp"].strip() == "2"


def check_clean_stop():
    shell("systemctl stop belayd")
    assert shell("systemctl show --value --property Result belayd") == "success\n"
    assert not list(pathlib.Path("/sys/class/net").glob("belay*"))


def check_port(lab, cable, huge=True):
    with client_on(lab, cable) as server:
        check_traffic(server)
    check_placement(huge)
    check_privileges()


def check_full_cache():
    client = Tcp(socket.create_connection((SERVER, 11211), timeout=60))
    for n in range(300):
        client.set(f"filler{n}", bytes(500_000))
    client.close()
    assert belayctl("stats")["evictions"]
    check_placement(huge=True)


def check_restart_on_a_vlan(lab, cable):
    """systemd restarts a killed daemon, which takes the NIC over in whatever state it was left."""
    killed = belayctl("stats")["pid"]
    shell(f"printf 'vlan = 5\\nmtu = 9000\\nip = {SERVER6}/64\\n' >>/etc/belay/belayd.conf")
    os.kill(killed, signal.SIGKILL)
    state = ["systemctl", "show", "--property=MainPID,SubState", "belayd"]
    running = re.compile(rf"MainPID=(?!{killed}\n)\d+\nSubState=running")
    wait_until(lambda: running.match(subprocess.check_output(state, text=True)), "the restart")
    with client_on(lab, cable, vlan=5) as server:
        check_traffic(server, largest=8000)
        assert server.udp(SERVER6).get("streamed")


def test_the_package_serves_on_sockets(lab):
    assert follow("Install").endswith("hello")
    check_privileges()
    shell("systemd-analyze security --threshold=50 belayd | tail -n 1; exit $PIPESTATUS")
    shell("sed -i s/64M/96M/ /etc/belay/belayd.conf; systemctl reload belayd")
    wait_until(lambda: belayctl("memory")["memory"] == 96 << 20, "the reload")
    check_clean_stop()


def test_the_cache_survives_a_restart_and_an_upgrade(lab):
    page = (ROOT / "docs/restarts.md").read_text()
    lab.defer(shell, "sed -i /^memory-file/d /etc/belay/belayd.conf")
    line = re.search(r"^memory-file = .*", page, re.M)[0]
    shell(f"echo '{line}' >>/etc/belay/belayd.conf; systemctl restart belayd")
    shell("belayctl set kept hello")
    for change in "systemctl restart belayd", "dpkg --no-triggers --install build-vm/belay.deb":
        pid = belayctl("stats")["pid"]
        shell(change)
        assert belayctl("stats")["pid"] != pid and shell("belayctl get kept") == "hello"
        assert "loaded 1 items" in shell("systemctl show --property StatusText belayd")
    check_clean_stop()
    assert shell("stat --format '%U %a' /var/lib/belay/cache") == "belay 600\n"


def test_a_control_groups_limit_on_huge_pages_is_no_crash(lab):
    shell("sysctl vm.nr_hugepages=32")
    lab.defer(shell, "sysctl vm.nr_hugepages=0")
    group = pathlib.Path("/sys/fs/cgroup/limited")
    (group.parent / "cgroup.subtree_control").write_text("+hugetlb")
    group.mkdir()
    (group / "hugetlb.2MB.max").write_text(str(20 << 20))
    enter = ["sh", "-c", f'echo $$ >{group}/cgroup.procs && exec "$@"', "sh"]
    daemon = lab.belayd("-m", 64, shards=2, prefix=enter, belayd="/usr/bin/belayd")
    assert daemon.control("memory")["huge_pages"] == [{"page_size": 2 << 20, "bytes": 20 << 20}]
    client = daemon.tcp()
    for n in range(150):
        client.set(f"filler{n}", bytes(500_000))
    assert daemon.stats()["bytes"] > 50 << 20


def test_virtio_on_vfio(lab):
    nic = describe_nic(VIRTIO, "vfio-pci")
    findings = shell("! belayd --doctor --nic $NIC --ip $ADDRESS -t 2", **nic)
    assert f"dpdk-devbind.py --bind=vfio-pci {nic['NIC']}" in findings
    assert "node1/hugepages/hugepages-2048kB/nr_hugepages" in findings
    assert "taskset -c 1 " in findings

    follow("Bind the NIC", **nic)
    assert "net_virtio" in follow("Configure, check and start", **nic)
    check_port(lab, VIRTIO)
    check_full_cache()
    check_restart_on_a_vlan(lab, VIRTIO)

    follow("Cores and NUMA", CPUS="1")
    assert [shard["numa_node"] for shard in belayctl("shards")["shards"]] == [1, 1]
    shell("rm -r /etc/systemd/system/belayd.service.d; systemctl daemon-reload")
    check_clean_stop()


@pytest.mark.parametrize("driver", ["vfio-pci", "uio_pci_generic"])
def test_e1000(lab, driver):
    nic = describe_nic(E1000, driver)
    give_back = f"dpdk-devbind.py --bind=e1000 {nic['NIC']}; udevadm settle"
    lab.defer(shell, f"systemctl stop belayd; {give_back}")
    shell(": >/etc/dpdk/interfaces")
    follow("Bind the NIC", **nic)
    assert "net_e1000_em" in follow("Configure, check and start", **nic)
    check_port(lab, E1000)
    if driver == "vfio-pci":
        check_restart_on_a_vlan(lab, E1000)
    check_clean_stop()


def test_virtio_with_no_iommu(lab):
    nic = describe_nic(NO_IOMMU, "uio_pci_generic")
    findings = shell("! belayd --doctor --nic $NIC --ip $ADDRESS -t 2", **nic)
    assert "--bind=uio_pci_generic" in findings and "vfio" not in findings
    shell(": >/etc/dpdk/interfaces")
    follow("Bind the NIC", **nic)
    assert "net_virtio" in follow("Configure, check and start", **nic)
    check_port(lab, NO_IOMMU)
    check_clean_stop()


def test_af_xdp(lab):
    name = interface(XDP, 1).name
    follow("AF_XDP, with no rebinding", INTERFACE=name)
    check_port(lab, XDP, huge=False)
    check_clean_stop()
    assert "xdp" not in shell(f"ip link show {name}")
