"""Tenants in the real daemon, on two shards."""

import contextlib
import itertools

import pytest

from harness import ControlError, set_command
from harness.checks import fill
from harness.faults import stalled_shard

MIB = 1 << 20
BATCH = 500


def tenants(daemon):
    return {tenant["name"]: tenant for tenant in daemon.control("tenant.list")["tenants"]}


def keys(prefix, count):
    return [b"%b:%d" % (prefix, n) for n in range(count)]


def value_of(key, size):
    return key.ljust(size, b".")


def batches(items):
    return (items[at : at + BATCH] for at in range(0, len(items), BATCH))


def store(client, some, size=1000):
    for batch in batches(some):
        commands = b"".join(set_command(key, value_of(key, size)) for key in batch)
        assert client.exchange(commands) == b"STORED\r\n" * len(batch)


def read(client, some, size=1000, refill=False):
    """Returns the number of hits."""
    hits = 0
    for batch in batches(some):
        found = client.get_many(batch)
        assert all(value == value_of(key, size) for key, value in found.items())
        hits += len(found)
        if refill:
            store(client, [key for key in batch if key not in found], size)
    return hits


def test_the_longest_prefix_wins_and_items_follow_changes(lab):
    daemon = lab.belayd(shards=2)
    values = fill(daemon, 30, b"a") | fill(daemon, 20, b"a:b") | fill(daemon, 10, b"c")

    def settles_at(**items):
        def matches():
            assert daemon.udp().get_many(values) == values
            return {name: t["items"] for name, t in tenants(daemon).items()} == items

        daemon.process.wait_for(matches, items)

    daemon.control("tenant.add", name="outer", prefix="a:")
    settles_at(default=10, outer=50)
    daemon.control("tenant.add", name="inner", prefix="a:b:")
    settles_at(default=10, outer=30, inner=20)
    daemon.control("tenant.set", name="inner", prefix="c")
    settles_at(default=0, outer=50, inner=10)
    daemon.control("tenant.remove", name="outer")
    settles_at(default=50, inner=10)


@pytest.mark.threads
def test_a_flush_takes_one_tenants_items_and_they_never_return(lab):
    daemon = lab.belayd(shards=2)
    early = fill(daemon, prefix=b"a:early")
    daemon.control("tenant.add", name="a", prefix="a:")
    daemon.control("tenant.add", name="b", prefix="b:")
    gone, kept = early | fill(daemon, prefix=b"a"), fill(daemon, prefix=b"b") | fill(daemon)
    daemon.control("tenant.flush", name="a")
    kept |= fill(daemon, prefix=b"a:late")
    daemon.control("tenant.remove", name="a")
    assert daemon.tcp().get_many(gone | kept) == kept


@pytest.mark.plain
def test_a_stalled_shard_flushes_exactly_what_was_the_tenants(lab):
    daemon = lab.belayd(shards=2)
    daemon.control("tenant.add", name="a", prefix="a:")
    daemon.control("tenant.add", name="inner", prefix="a:inner:", reserve="8M")
    gone = fill(daemon, prefix=b"a") | fill(daemon, prefix=b"a:later:")
    kept = fill(daemon, prefix=b"a:inner:") | fill(daemon, prefix=b"b") | fill(daemon)
    with stalled_shard(daemon, 1):
        daemon.stats()
        with contextlib.suppress(ControlError):
            daemon.control("tenant.flush", name="a")
        daemon.control("tenant.remove", name="a")
        daemon.control("tenant.add", name="b", prefix="b:")
        daemon.control("tenant.add", name="later", prefix="a:later:")
        daemon.control("tenant.remove", name="inner")
    daemon.process.wait_for(lambda: daemon.stats()["curr_items"] == len(kept), "the flush")
    assert daemon.tcp().get_many(gone | kept) == kept


def test_refusals_change_nothing(lab):
    daemon = lab.belayd()
    daemon.control("tenant.add", name="a", prefix="a:", reserve="40M")
    before = daemon.control("config")
    for command, arguments, words in [
        ("tenant.add", dict(name="b", prefix="b", reserve="30M"), "70M, .* of 64M by 6M"),
        ("tenant.add", dict(name="a", prefix="b"), "exists already"),
        ("tenant.add", dict(name="b", prefix="a:"), "already belongs to tenant 'a'"),
        ("tenant.add", dict(name='b"}\n', prefix="b"), "cannot name a tenant"),
        ("tenant.add", dict(name="b", prefix="b c"), "holds a space"),
        ("tenant.add", dict(name="b"), "'prefix' is missing"),
        ("tenant.set", dict(name="a", weight=2, limit="1M"), "above its limit of 1M"),
        ("tenant.set", dict(name="a", weight=0), "weight"),
        ("tenant.set", dict(name="defualt", weight=2), "not_found: .* mean 'default'"),
        ("tenant.remove", dict(name="default"), "cannot be removed"),
        ("memory", dict(size="32M"), "40M, .* of 32M by 8M"),
    ]:
        with pytest.raises(ControlError, match=words):
            daemon.control(command, **arguments)
    assert daemon.control("config") == before


def test_a_quiet_tenant_keeps_its_values_while_sizes_drift_around_it(lab):
    daemon = lab.belayd("-m", 64, shards=2)
    daemon.control("tenant.add", name="quiet", prefix="quiet:", reserve="16M")
    client, quiet = daemon.tcp(), keys(b"quiet", 12000)
    # Every page of the class then holds both tenants' items, and cannot leave without the mover.
    store(client, list(itertools.chain(*zip(quiet, keys(b"x", 12000), keys(b"y", 12000)))))
    shared = max(daemon.control("classes")["classes"], key=lambda entry: entry["pages"])
    for size in 6000, 30000:
        flood = keys(b"size%d" % size, 44 * MIB // size)
        for _ in range(4):
            read(client, flood, size, refill=True)
    pages = {entry["class"]: entry["pages"] for entry in daemon.control("classes")["classes"]}
    assert pages[shared["class"]] < 0.75 * shared["pages"]
    assert tenants(daemon)["quiet"]["evictions"] == 0
    assert read(client, quiet) == len(quiet)


def test_an_unused_reserve_is_lent_and_comes_back(lab):
    daemon = lab.belayd("-m", 16, shards=2)
    daemon.control("tenant.add", name="late", prefix="late:", reserve="8M")
    client, late = daemon.tcp(), keys(b"late", 2000)
    store(client, keys(b"other", 20000))
    assert tenants(daemon)["default"]["bytes"] > 13 * MIB
    store(client, late, 3000)
    assert read(client, late, 3000) == len(late)


def test_a_limit_is_kept_at_the_tenants_own_cost(lab):
    daemon = lab.belayd(shards=2)
    daemon.control("tenant.add", name="capped", prefix="capped:", limit="4M")
    client, others = daemon.tcp(), keys(b"other", 3000)
    store(client, others)
    for size in 1000, 100, 9000:
        store(client, keys(b"capped:%d" % size, min(10000, 8 * MIB // size)), size)
        assert 3 * MIB < tenants(daemon)["capped"]["bytes"] <= 4 * MIB
    daemon.control("tenant.set", name="capped", limit="1M")
    daemon.process.wait_for(lambda: tenants(daemon)["capped"]["bytes"] <= MIB, "the lower limit")
    assert read(client, others) == len(others)


def test_the_idle_tax_takes_an_idle_reserve_until_its_tenant_wakes(lab):
    daemon = lab.belayd(*"-m 16 --idle-tax 80% --idle-time 1s".split(), shards=2)
    daemon.control("tenant.add", name="sleeper", prefix="sleeper:", reserve="10M")
    client, sleeper, busy = daemon.tcp(), keys(b"sleeper", 7000), keys(b"busy", 11000)
    store(client, sleeper)

    def mostly_hits(some):
        return read(client, some, refill=True) > 0.9 * len(some)

    daemon.process.wait_for(lambda: mostly_hits(busy), "the busy tenant to gain the memory")
    assert tenants(daemon)["sleeper"]["bytes"] < 5 * MIB

    def has_woken():
        mostly_hits(busy)
        return mostly_hits(sleeper) and tenants(daemon)["sleeper"]["reserve_in_force"] > 8 * MIB

    daemon.process.wait_for(has_woken, "the reserve to come back")


def test_misses_and_curves_are_told_apart_by_tenant(lab):
    daemon = lab.belayd("-m", 16, shards=2)
    client, loop = daemon.tcp(), keys(b"loop", 6000)
    daemon.control("tenant.add", name="loop", prefix="loop:", limit="4M")
    for _ in range(5):
        read(client, loop, refill=True)
    read(client, keys(b"new", 5000))
    misses = {tenant["name"]: tenant for tenant in daemon.control("misses")["tenants"]}
    assert misses["default"]["never_seen"] == misses["default"]["misses"] == 5000
    assert misses["loop"]["evicted"] > 0.4 * misses["loop"]["misses"]
    curve = daemon.control("curve", tenant="loop")
    assert curve["hit_ratio_double"] > curve["hit_ratio"] + 0.1
    assert daemon.control("curve", tenant="default")["hit_ratio_double"] == 0


def test_500_tenants(lab):
    path = lab.new_path("conf")
    section = "[tenant t{0}]\nprefix = t{0}:\nreserve = 256K\n"
    path.write_text("".join(section.format(n) for n in range(499)))
    daemon = lab.belayd("-m", 256, "--config", path, shards=2)
    daemon.control("tenant.add", name="t499", prefix="t499:", reserve="256K")
    client = daemon.tcp()
    for size in 50, 700, 4000:
        some = list(itertools.chain(*(keys(b"t%d:%d" % (n, size), 10) for n in range(500))))
        store(client, some, size)
        assert read(client, some, size) == len(some)
    state = tenants(daemon)
    del state["default"]
    assert len(state) == 500
    assert {(tenant["items"], tenant["hits"]) for tenant in state.values()} == {(30, 30)}
