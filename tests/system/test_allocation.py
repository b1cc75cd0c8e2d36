"""Memory in the real daemon: where it goes, and how much of it there is."""

import json

import pytest

from harness import program, set_command

MIB = 1 << 20


def bench(daemon, *flags):
    done = daemon.client.run(
        program("belay-bench"), "--json", "--tcp", "--server", daemon.endpoint, *flags
    )
    return json.loads(done.stdout)


def fill(daemon, keys, size, prefix="key:"):
    bench(daemon, "--keys", keys, "--value-size", size, "--prefix", prefix, "--operations", 1)


def hit_ratio(daemon, *flags):
    before = daemon.stats()
    bench(daemon, *flags)
    after = daemon.stats()
    return (after["get_hits"] - before["get_hits"]) / (after["cmd_get"] - before["cmd_get"])


def play_until(daemon, least, *flags):
    """Plans come by request count, but a busy control core may be late with them."""
    for _ in range(40):
        if (ratio := hit_ratio(daemon, *flags)) >= least:
            return
    pytest.fail(f"the hit ratio stayed at {ratio:.3f}, under {least}")


def pages(daemon, size):
    classes = daemon.control("classes")["classes"]
    return sum(one["pages"] for one in classes if size < one["chunk_size"] < size * 1.3 + 60)


LARGER = ("--look-aside", "--prefix", "new:", "--keys", 4000, "--value-size", 1000)
LARGER += ("--multiget", 32, "--operations", 20000)


@pytest.mark.parametrize("allocator", ["curve", "cliffhanger", "lama"])
def test_pages_go_to_the_class_that_earns_credits(lab, allocator):
    daemon = lab.belayd("-m", 8, "--allocator", "static", shards=2)
    fill(daemon, 30000, 300)
    held = pages(daemon, 300)
    assert hit_ratio(daemon, *LARGER) < 0.3
    daemon.control("allocator", allocator=allocator)
    play_until(daemon, 0.95, *LARGER)
    assert pages(daemon, 300) < held / 2 < pages(daemon, 1000)
    hit_ratio(daemon, *LARGER, "--keys", 16000, "--operations", 50000)
    assert max(one["credits"] for one in daemon.control("classes")["classes"]) > 1000
    assert any(move["bytes"] and move["reason"] for move in daemon.control("moves")["moves"])


def test_a_scan_that_does_not_fit_is_partitioned(lab):
    daemon = lab.belayd("-m", 8, "--eviction", "lru", shards=2)
    play_until(daemon, 0.5, "--workload", "scan:keys=18k,size=500,requests=54k")
    moves = daemon.control("moves", count=200)["moves"]
    assert any("cliff" in move["reason"] for move in moves)


@pytest.mark.parametrize("memory, shards", [(2, 1), (64, 8)])
def test_a_full_cache_takes_the_largest_value_in_every_shard(lab, memory, shards):
    daemon = lab.belayd("-m", memory, shards=shards)
    fill(daemon, memory * 600, 2000)
    assert daemon.stats()["evictions"]
    client = daemon.tcp()
    for n in range(4 * shards):
        value = bytes([n]) * MIB
        client.set(f"large{n}", value)
        assert client.get(f"large{n}") == value


def test_expired_items_are_reclaimed_with_no_request(lab):
    daemon = lab.belayd(shards=2)
    commands = (set_command(f"k{n}", "v" * n, expiry=n % 2, noreply=True) for n in range(2000))
    daemon.tcp().exchange(b"".join(commands))
    daemon.wait_for_stat("reclaimed", 1000)
    assert daemon.stats()["curr_items"] == 1000


@pytest.mark.plain
def test_many_small_shards(lab):
    daemon = lab.belayd("-m", 128, shards=64)
    values = {b"key%d" % n: b"%d" % n for n in range(1000)}
    client = daemon.tcp()
    client.exchange(b"".join(set_command(*pair, noreply=True) for pair in values.items()))
    assert client.get_many(list(values)) == values


def test_an_item_size_that_no_shard_could_hold_is_refused(lab):
    flags = ("--check", "-m", 64, "-t", 4, "-I")
    refusal = lab.host().run(program("belayd"), *flags, "16m", check=False)
    assert refusal.returncode and "has room for 15264K" in refusal.stderr
    client, value = lab.belayd("-m", 64, "-I", "14m", shards=4).tcp(), b"v" * (14 * MIB)
    for n in range(8):
        client.set(f"large{n}", value)
        assert client.get(f"large{n}") == value


def test_turns_are_timed_only_on_request(lab):
    assert lab.belayd().stats()["shard_longest_turn_ns"] == 0
    daemon = lab.belayd("--time-turns", shards=2)
    fill(daemon, 1000, 100)
    assert daemon.stats()["shard_longest_turn_ns"] > 0


@pytest.mark.plain
def test_resident_memory_is_the_limit_and_a_fixed_overhead(lab):
    daemon = lab.belayd("-m", 16, "--max-memory", 128)
    fill(daemon, 300_000, 8)
    small = daemon.process.resident_bytes()
    assert daemon.stats()["evictions"] and small < (16 + 48) * MIB

    daemon.control("memory", size=80 * MIB)
    tiny_index = daemon.stats()["hash_bytes"]
    fill(daemon, 1_600_000, 8)
    assert daemon.stats()["hash_bytes"] > 3 * tiny_index
    assert daemon.stats()["curr_items"] > 1_300_000

    def within(limit):
        daemon.process.wait_for(lambda: daemon.process.resident_bytes() < limit, "memory to fall")

    # One huge page of the arena may be resident beyond its top.
    within(small + (64 * 1.03 + 2) * MIB)
    daemon.control("memory", size=16 * MIB)
    within(small + 4 * MIB)
    assert daemon.process.memory("VmHWM") < (80 + 64) * MIB
