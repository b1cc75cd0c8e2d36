"""What is promised to a new item, and which commands count as its use, in the real daemon."""

import itertools
import json

import pytest

from harness import program, set_command

MEMORY = 8
SEEDS = itertools.count(1)


def bench(daemon, *flags):
    done = daemon.client.run(
        program("belay-bench"), "--json", "--tcp", "--server", daemon.endpoint, *flags
    )
    return json.loads(done.stdout)


def browse(daemon, gets):
    """Look-aside traffic that could use three times the memory."""
    keys = ("--prefix", "page:", "--keys", MEMORY * 3000, "--value-size", 1000, "--zipf", 0.7)
    bench(daemon, "--look-aside", *keys, "--operations", gets, "--seed", next(SEEDS))


def full_daemon(lab, *flags, shards=2):
    daemon = lab.belayd("-m", MEMORY, *flags, shards=shards)
    browse(daemon, 30000)
    assert daemon.stats()["evictions"]
    return daemon


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("allocator", ["curve", "cliffhanger", "lama"])
def test_locks_counters_and_sessions_outlive_pages(lab, allocator, shards):
    daemon = full_daemon(lab, "--allocator", allocator, shards=shards)
    client = daemon.tcp()
    locks = b"".join(b"add lock:%d 0 0 1\r\nx\r\n" % n for n in range(1000))
    sessions = {b"session:%d" % n: b"s" * (n * 37 % 3000) for n in range(400)}
    sessions[b"session:large"] = b"s" * 100_000
    assert client.exchange(locks) == b"STORED\r\n" * 1000
    client.exchange(b"".join(set_command(*pair, noreply=True) for pair in sessions.items()))
    client.set("counter", "1")
    before = daemon.stats()["evictions"]
    browse(daemon, 6000)
    assert daemon.stats()["evictions"] > before + 1000
    assert client.exchange(locks) == b"NOT_STORED\r\n" * 1000
    assert client.ask("incr counter 1\r\n") == b"2\r\n"
    assert client.get_many(list(sessions)) == sessions


USES = {
    "add": b"add %b 0 0 1\r\n1\r\n",
    "incr": b"incr %b 0\r\n",
    "touch": b"touch %b 0\r\n",
    "append": b"append %b 0 0 0\r\n\r\n",
    "cas": b"cas %b 0 0 1 1\r\n1\r\n",
    "meta-add": b"ms %b 1 ME\r\n1\r\n",
    "meta-incr": b"ma %b D0\r\n",
}


def test_a_lease_is_no_fill_even_among_fills_of_its_size(lab):
    daemon = full_daemon(lab, "-n", 1100)
    client, leases = daemon.tcp(), b"".join(b"mg lease:%d N600\r\n" % n for n in range(200))
    assert client.exchange(leases) == b"HD W\r\n" * 200
    browse(daemon, 6000)
    assert client.exchange(leases) == b"HD Z\r\n" * 200


def test_any_use_keeps_an_item_that_nothing_protects(lab):
    """The keys are padded into the pages' class, whose queue turns over several times."""
    daemon = full_daemon(lab, "--protect-new", 0, "--allocator", "static", "-n", 1100)
    client = daemon.tcp()
    keys = {use: [f"{use}:{n}".encode() for n in range(20)] for use in (*USES, "nothing")}
    client.exchange(b"".join(set_command(key, "1") for own in keys.values() for key in own))
    uses = b"".join(USES[use] % key for use in USES for key in keys[use])
    for _ in range(40):
        client.exchange(uses)
        browse(daemon, 1000)
    stats = daemon.stats()
    assert stats["total_items"] > 3 * stats["curr_items"]
    assert client.exchange(uses).split(b"\r\n").count(b"NOT_STORED") == 20
    assert {use: len(client.get_many(own)) for use, own in keys.items()} == {
        use: 20 for use in USES
    } | {"nothing": 0}


def test_young_evictions_are_shown_and_the_setting_ends_them(lab):
    daemon = full_daemon(lab, "--protect-new", 0)
    daemon.control("tenant.add", name="jobs", prefix="t1:")
    pages = "zipf:keys=30k,alpha=0.7,size=1000,requests=60k,set=0"

    def lost(seed):
        """Each job is read when a tenth of the memory has been written after it."""
        recipe = f"{pages}+delayed:keys=800,size=1000,requests=8k,read=0.05,tenant=1"
        return bench(daemon, "--workload", recipe, "--seed", seed)["tenants"][1]["misses"]

    assert lost(1) > 20
    shown = daemon.control("evictions")
    young = {tenant["name"]: tenant["evicted_young"] for tenant in shown["tenants"]}
    assert young["jobs"] > 1000
    assert sum(young.values()) == sum(one["evicted_young"] for one in shown["classes"])
    assert sum(young.values()) == daemon.stats()["evicted_young"]
    ctl = (program("belayctl"), "--socket", daemon.control_path)
    assert "raise protect-new from 0%" in daemon.host.run(*ctl, "evictions").stdout
    assert "20.0%" in daemon.host.run(*ctl, "protect-new", "20%").stdout
    assert lost(2) == 0


def test_the_age_of_evicted_items_is_in_seconds(lab):
    daemon = lab.belayd("-m", 2, "--eviction", "lru")
    client = daemon.tcp()
    client.exchange(b"".join(set_command(f"old{n}", "v" * 1000) for n in range(1500)))
    daemon.process.wait_for(lambda: b"l3" in client.ask("mg old0 l u\r\n"), "three seconds")
    client.exchange(b"".join(set_command(f"new{n}", "v" * 1000) for n in range(1500)))
    (evicting,) = daemon.control("evictions")["classes"]
    most = daemon.stats()["uptime"] + 1
    assert 2 <= evicting["evicted_idle_seconds"] / evicting["evictions"] <= most
    assert 2 <= evicting["last_idle_seconds"] <= most
