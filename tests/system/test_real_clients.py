"""Debian's memcached clients and tools, unchanged, on sockets and through a DPDK port."""

import json
import re
import sys

import pylibmc
import pymemcache
import pytest
from harness import ROOT

DALLI = """
require "dalli"
Dalli.logger.level = Logger::ERROR
cache = Dalli::Client.new(ARGV[0], socket_timeout: 30, compress: false)
cache.set("list", [1, "two"])
p cache.get("list"), cache.add("list", 3), cache.get("absent")
cache.cas("list") { |list| list + [3] }
p cache.gat("list", 100)
p cache.incr("hits", 5, 0, 10), cache.incr("hits", 5), cache.decr("hits", 99)
cache.multi { 300.times { |n| cache.set("n#{n}", n) } }
p cache.get_multi((0..400).map { |n| "n#{n}" }).values.sum
p cache.delete("list"), cache.touch("list", 5)
p cache.version.values, cache.stats.values[0]["threads"]
"""

# A TCP port of 1 is one where nothing listens. Only a get of an array goes over UDP.
PHP = """
$cache = new MemcachePool;
$cache->addServer($argv[1], 1, (int)$argv[2], false, 1, 30);
$keys = array_map(fn($n) => "php$n", range(0, 39));
echo json_encode([$cache->get($keys), $cache->get(["absent"]), $cache->get(["long"])]);
"""


@pytest.fixture(scope="module", params=["sockets", "af_xdp"])
def daemon(module_lab, request):
    started = module_lab.belayd(shards=2, transport=request.param)
    if not started.wire:
        # memcaslap -U finds no address on a host that has none but 127.0.0.1.
        started.client.ip("address add 127.0.0.2/8 dev lo")
    return started


@pytest.fixture
def empty(daemon):
    assert daemon.tcp().ask("flush_all\r\n") == b"OK\r\n"
    return daemon


def test_memccapable(lab):
    daemon = lab.belayd(shards=2)
    done = daemon.client.run("memccapable", "-h", daemon.address, "-p", daemon.port, "-t", 30)
    assert done.stdout.count("[pass]") == 54 and "All tests passed" in done.stdout


def test_pymemcache(empty):
    with empty.client.entered():
        cache = pymemcache.Client((empty.address, empty.port), timeout=30, default_noreply=False)
        values = {f"key{n}": b"%d" % n * 50 for n in range(2000)}
        assert cache.set_many(values) == []
        assert cache.get_many([*values, "absent"]) == values
        _, cas = cache.gets("key1")
        assert [cache.cas(key, "7", cas) for key in ("key1", "key1", "absent")] == [
            True,
            False,
            None,
        ]
        assert (cache.incr("key1", 5), cache.decr("key1", 2)) == (12, 10)
        assert not cache.add("key1", "x") and cache.append("key1", "!") and cache.touch("key1", 99)
        assert cache.get("key1") == b"10!"
        cache.delete_many(values, noreply=True)
        assert cache.get_many(values) == {}
        assert cache.stats()[b"threads"] == 2 and cache.stats("settings")[b"cas_enabled"]
        assert cache.version() == b"1.6.18"
        cache.quit()


@pytest.mark.parametrize("binary", [False, True])
def test_pylibmc(empty, binary):
    behaviors = {"cas": True, "tcp_nodelay": True, "connect_timeout": 30000, "_poll_timeout": 30000}
    with empty.client.entered():
        cache = pylibmc.Client([empty.endpoint], binary=binary, behaviors=behaviors)
        values = {f"key{n}": {"number": n} for n in range(300)} | {"long": b"v" * 1_000_000}
        assert cache.set_multi(values) == []
        assert cache.get_multi([*values, "absent"]) == values
        _, cas = cache.gets("key1")
        assert cache.cas("key1", 7, cas) and not cache.cas("key1", 8, cas)
        assert cache.incr("key1", 5) == 12 and cache.touch("key1", 99) and cache.delete("key1")
        with pytest.raises(pylibmc.TooBig):
            cache.set("long", b"v" * 2_000_000)
        assert cache.get("long") is None
        assert cache.get_stats()[0][1]["threads"] == b"2"


@pytest.mark.parametrize("flags", [[], ["--binary"]])
def test_memcstat(daemon, flags):
    shown = daemon.client.run("memcstat", f"--servers={daemon.endpoint}", *flags).stdout
    assert "\tversion: 1.6.18\n" in shown and f"\tpid: {daemon.process.pid}\n" in shown


def test_memcdump(empty):
    client, keys = empty.tcp(), [f"key{n}" for n in range(300)]
    for n, key in enumerate(keys):
        client.set(key, b"v" * (n * n * 3 if n % 20 == 0 else n))
    listed = empty.client.run("memcdump", f"--servers={empty.endpoint}").stdout.split()
    assert sorted(listed) == sorted(keys)


def test_memcached_tool(lab):
    daemon = lab.belayd(shards=2)
    daemon.tcp().set("a/key", "value", flags=7)
    tool = ["/usr/share/memcached/scripts/memcached-tool", daemon.endpoint]
    row = daemon.client.run(*tool, "display").stdout.splitlines()[1]
    assert re.fullmatch(r" *\d+ +\d+B +\d+s +1 +1 +(yes|no) +0 +0 +0", row)
    assert daemon.client.run(*tool, "dump").stdout == "add a/key 7 0 5\nvalue\n"


@pytest.mark.parametrize("mode", ["", "-B", "-U", "--facebook -d 8"])
def test_memcaslap(empty, mode):
    before = empty.stats()
    load = ["-s", empty.endpoint, "-T", 1, "-c", 4, "-x", 4000, "-w", "1k", "-v", "1.0"]
    output = empty.client.run("memcaslap", *load, *mode.split()).stdout
    figures = {name: int(n) for name, n in re.findall(r"^(\w+): (\d+)$", output, re.M)}
    faults = ["get_misses", "verify_misses", "verify_failed"]
    faults += ["packet_disorder", "packet_drop", "udp_timeout"] * (mode not in ("", "-B"))
    assert [figures[name] for name in faults] == [0] * len(faults), output
    after = empty.stats()
    assert after["get_hits"] - before["get_hits"] > 3000
    datagrams = "nic_requests" if empty.wire else "udp_requests"
    assert (after[datagrams] > before[datagrams]) == (mode not in ("", "-B"))


def test_dalli(empty):
    shown = empty.client.run("ruby", "-e", DALLI, empty.endpoint).stdout
    assert shown.splitlines() == [
        *['[1, "two"]', "false", "nil", '[1, "two", 3]', "10", "15", "0", "44850"],
        *["true", "nil", '["1.6.18"]', '"2"'],
    ]


def test_php_reads_over_udp_alone(empty):
    client, values = empty.udp(), {f"php{n}": f"{n:03}" * 30 for n in range(40)}
    long = {"long": "0123456789" * 2000}
    for key, value in (values | long).items():
        client.set(key, value)
    connections = empty.stats()["total_connections"]
    shown = empty.client.run("php", "-r", PHP, empty.address, empty.port).stdout
    assert json.loads(shown) == [values, [], long]
    assert empty.stats()["total_connections"] == connections


def test_the_example_reports_latencies(lab):
    daemon = lab.belayd("--objective", "latency", shards=2)
    daemon.control("tenant.add", name="users", prefix="user:")
    daemon.control("tenant.add", name="ads", prefix="ad:")
    shown = daemon.client.run(sys.executable, ROOT / "examples/report_latency.py", daemon.endpoint)
    stats = daemon.stats()
    assert shown.stdout == f"The server has had {50 + stats['get_misses']} reports.\n"
    assert stats["curr_items"] == stats["get_misses"]
