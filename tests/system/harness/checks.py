"""Checks that many tests of the dataplane make."""

import contextlib
import random

from .build import sanitizers
from .clients import set_command, value_reply


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def fill(daemon, count=64, prefix=b"key"):
    """Stores enough small values to reach every shard, and returns them."""
    values = {b"%b:%d" % (prefix, n): b"value of %d" % n for n in range(count)}
    client = daemon.tcp()
    commands = b"".join(set_command(key, value) for key, value in values.items())
    assert client.exchange(commands) == b"STORED\r\n" * count
    client.close()
    return values


def hit(key, value):
    return value_reply(key, value) + b"END\r\n"


def assert_serves(daemon, **route):
    """Small and large values pass in both directions, on both UDP and TCP."""
    udp, tcp = daemon.udp(**route), daemon.tcp(**route)
    udp.set("small", "by udp")
    assert tcp.get("small") == b"by udp"
    udp.set("fragmented", noise(20_000))
    assert tcp.get("fragmented") == noise(20_000)
    tcp.set("large", noise(50_000))
    assert udp.get("large") == noise(50_000)
    tcp.close()


def assert_pings(host, address, *options):
    host.run("ping", "-n", "-c", 1, "-W", 30, *options, address)


def kernel_udp_datagrams(host):
    """How many UDP datagrams the host's kernel has taken, refused or sent."""
    names, values = (row.split() for row in host.proc_net("snmp").splitlines() if row[:4] == "Udp:")
    counters = dict(zip(names, values))
    for name, value in map(str.split, host.proc_net("snmp6").splitlines()):
        counters[name] = value
    kinds = ("InDatagrams", "NoPorts", "InErrors", "OutDatagrams")
    return sum(int(counters[family + kind]) for family in ("", "Udp6") for kind in kinds)


def drops(daemon):
    return {name: count for name, count in daemon.stats().items() if name.startswith("drop_")}


@contextlib.contextmanager
def growth_within(daemon, mebibytes):
    """Checks the peak of resident memory, except where a sanitizer holds on to what is freed."""
    before = daemon.process.resident_bytes()
    yield
    assert sanitizers() or daemon.process.memory("VmHWM") - before < mebibytes << 20
