"""belayd --doctor on this host. tests/unit/doctor covers hosts with NICs and NUMA nodes."""

import re

from harness import need_privilege, program


def doctor(host, *flags, prefix=()):
    return host.run(*prefix, program("belayd"), "--doctor", *flags, check=False)


def test_the_defaults_need_nothing(lab):
    done = doctor(lab.local, "-p", lab.local.free_port())
    assert done.returncode == 0 and "Failures: 0." in done.stdout


def test_a_cache_larger_than_the_host_fails(lab):
    done = doctor(lab.local, "-m", "4T")
    assert done.returncode == 1 and re.search(r"FAIL  memory: .*\n +\$ belayd -m \d+", done.stdout)


def test_it_changes_nothing_and_its_cure_works(lab):
    wire = lab.wire("af_xdp")
    wire.server.ip(f"link set {wire.device} down")
    # Sysfs shows the interfaces of the namespace that mounted it.
    own_sysfs = ("unshare", "--mount", "sh", "-c", 'mount -t sysfs sysfs /sys && exec "$@"', "-")
    done = doctor(wire.server, *wire.flags, prefix=own_sysfs)
    assert done.returncode == 1
    assert "UP" not in wire.server.links()[wire.device]["flags"]
    wire.server.run(*re.search(r"is down\n +\$ sudo (.*)", done.stdout)[1].split())
    assert doctor(wire.server, *wire.flags, prefix=own_sysfs).returncode == 0


def test_missing_capabilities_are_named(lab):
    need_privilege()
    flags = ("--nic", "net_af_packet0,iface=lo", "--ip", "192.0.2.1/24")
    done = doctor(lab.local, *flags, prefix=("setpriv", "--bounding-set=-net_raw"))
    assert done.returncode == 1 and "this process lacks CAP_NET_RAW\n" in done.stdout
