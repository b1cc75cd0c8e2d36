"""`belayctl misses`: each situation is made on the real daemon, and its advice is then followed."""

import random
import re

import pytest

from harness import program, set_command, wait_until

VALUE = b"x" * 1000
BATCH = 200


class Cache:
    def __init__(self, lab, *flags):
        self.daemon = lab.belayd("-m", 8, *flags, shards=2)
        self.client = self.daemon.tcp()
        self.random = random.Random(1)

    def belayctl(self, *words):
        command = [program("belayctl"), "--socket", self.daemon.control_path, *words]
        return self.daemon.host.run(*command).stdout

    def store(self, keys, value=VALUE):
        for start in range(0, len(keys), BATCH):
            batch = keys[start : start + BATCH]
            self.client.exchange(b"".join(set_command(key, value) for key in batch))

    def read(self, keys, turns=4, **fill):
        """Looks aside, at random. Returns the hit ratio of the second half of the reads."""
        batches, hits = turns * len(keys) // BATCH // 2, 0
        for number in range(2 * batches):
            wanted = self.random.sample(keys, BATCH)
            found = self.client.get_many(wanted)
            self.store([key for key in wanted if key not in found], **fill)
            hits += len(found) * (number >= batches)
        return hits / (batches * BATCH)

    def diagnose(self, **arguments):
        """The action, whom it is for, and what holds each tenant back."""
        result = self.daemon.control("misses", **arguments)
        bounds = {row["name"]: row["held_back_by"] for row in result["recent"]["tenants"]}
        bounds = {name: bound for name, bound in bounds.items() if bound}
        return result["advice"]["action"], result["advice"]["tenant"], bounds

    def follow_advice(self):
        """Runs the report's last line."""
        name, *words = self.belayctl("misses").splitlines()[-1].split()
        assert name == "belayctl"
        self.belayctl(*words)


def names(prefix, count):
    return [b"%b:%d" % (prefix.encode(), number) for number in range(count)]


def test_a_tenant_at_its_limit(lab):
    cache, keys = Cache(lab), names("web", 3000)
    cache.belayctl("tenant", "add", "web", "--prefix", "web:", "--limit", "2M")
    before = cache.read(keys)
    assert cache.diagnose() == ("raise_limit", "web", {"web": "limit"})
    assert "Tenant web is at its limit of 2 MiB." in cache.belayctl("misses")
    cache.follow_advice()
    assert cache.read(keys, turns=6) > before + 0.25
    assert cache.diagnose() == ("wait", None, {})
    assert "since the settings changed" in cache.belayctl("misses")


@pytest.mark.parametrize("allocator, turns", [("curve", 8), ("static", 40)])
def test_a_refill_of_a_full_cache_does_not_call_for_memory(lab, allocator, turns):
    cache, keys = Cache(lab, "--allocator", allocator), names("web", 3000)
    cache.store(names("old", 8000))
    cache.belayctl("tenant", "add", "web", "--prefix", "web:", "--limit", "1M")
    cache.read(keys)
    cache.store(names("old", 8000))
    cache.belayctl("tenant", "set", "web", "--limit", "0")
    assert cache.read(keys, turns) > 0.95
    assert cache.diagnose() == ("wait", None, {})


def test_a_refill_after_a_flush_does_not_call_for_memory(lab):
    cache, keys = Cache(lab), names("web", 3000)
    cache.store(keys + names("old", 16000))
    cache.belayctl("flush")
    assert cache.read(keys, turns=8) > 0.95
    assert cache.diagnose() == ("wait", None, {})


def test_memory_is_not_advised_where_the_curve_says_that_it_buys_nothing(lab):
    cache, keys = Cache(lab), names("scan", 12000)
    for _ in range(4):
        for start in range(0, len(keys), BATCH):
            batch = keys[start : start + BATCH]
            found = cache.client.get_many(batch)
            cache.store([key for key in batch if key not in found], VALUE * 8)
    curve = cache.daemon.control("curve")
    assert curve["hit_ratio_double"] - curve["hit_ratio"] < 0.03
    assert cache.diagnose() == ("wait", None, {})
    assert "even twice the memory would prevent few" in cache.belayctl("misses")


def test_a_tenant_squeezed_by_a_quiet_reserve(lab):
    cache, keys = Cache(lab), names("busy", 4000)
    cache.belayctl("tenant", "add", "quiet", "--prefix", "quiet:", "--reserve", "6M")
    cache.store(names("quiet", 5600))
    before = cache.read(keys)
    assert cache.diagnose() == ("lower_reserve", "quiet", {"default": "reserves"})
    assert "Tenant default is squeezed into" in cache.belayctl("misses")
    cache.follow_advice()
    assert cache.read(keys, turns=8) > before + 0.25


@pytest.mark.parametrize("stored, turns", [(0, 0), (3500, 16)], ids=["unused", "well used"])
def test_an_innocent_reserve_and_limit_are_not_blamed(lab, stored, turns):
    cache, keys, others = Cache(lab), names("big", 11000), names("other", stored)
    cache.belayctl("tenant", "add", "other", "--prefix", "other:", "--reserve", "4M")
    cache.belayctl("tenant", "add", "big", "--prefix", "big:", "--limit", "20M")
    cache.store(others)
    before = cache.read(keys, turns=3)
    if turns:
        cache.read(others, turns)
    assert cache.diagnose() == ("add_memory", None, {"big": "memory"})
    cache.follow_advice()
    assert cache.read(keys, turns=5) > before + 0.2


def test_at_the_ceiling_no_command_is_offered(lab):
    cache = Cache(lab, "--max-memory", 8)
    cache.read(names("key", 11000), turns=2)
    advice = cache.daemon.control("misses")["advice"]
    assert (advice["action"], advice["command"]) == ("add_memory", None)
    assert "--max-memory" in advice["text"]


def test_pages_stranded_by_the_static_allocator(lab):
    cache, keys = Cache(lab, "--allocator", "static"), names("new", 4000)
    cache.store(names("old", 2000), b"x" * 3000)
    before = cache.read(keys)
    assert cache.diagnose()[0] == "move_pages"
    cache.follow_advice()
    assert cache.read(keys, turns=16) > before + 0.2


def test_pages_stranded_with_automove_off(lab):
    cache, keys = Cache(lab, "--automove", "off"), names("new", 4000)
    cache.store(names("old", 2000), b"x" * 3000)
    before = cache.read(keys)
    advice = cache.daemon.control("misses")["advice"]
    assert (advice["action"], advice["command"]) == ("move_pages", None)
    assert "automove off" in cache.daemon.control("curve")["caveat"]
    assert cache.client.ask(re.search("'(.*)'", advice["text"])[1] + "\r\n") == b"OK\r\n"
    assert cache.read(keys, turns=8) > before + 0.2
    assert cache.daemon.control("curve")["caveat"] is None


def test_young_evictions_under_a_limit_do_not_call_for_memory(lab):
    cache = Cache(lab, "--protect-new", 0)
    cache.belayctl("tenant", "add", "web", "--prefix", "web:", "--limit", "1M")
    cache.store(names("web", 2000))
    cache.read(names("web", 800))
    cache.store(names("web:new", 2000))
    text = cache.belayctl("evictions")
    assert "tenant web matter, raise its limit" in text and "add memory" not in text


def test_stores_refused_for_lack_of_memory(lab):
    cache, keys = Cache(lab, "-M"), names("key", 12000)
    before = cache.read(keys)
    assert cache.diagnose()[0] == "add_memory"
    assert "belayctl curve" not in cache.belayctl("misses")
    caveat = cache.daemon.control("curve")["caveat"]
    assert "does not hold while stores are refused" in caveat and caveat in cache.belayctl("curve")
    cache.follow_advice()
    assert cache.read(keys) > before + 0.2


def test_stores_refused_for_their_size(lab):
    cache = Cache(lab, "-I", "1k")
    assert cache.read(names("key", 400), value=b"x" * 2000) == 0
    assert cache.diagnose() == ("raise_item_size", None, {})


def test_the_largest_curable_cause_wins_and_a_stats_reset_hides_none(lab):
    cache = Cache(lab)
    for name in "few", "many":
        cache.belayctl("tenant", "add", name, "--prefix", f"{name}:")
    assert cache.diagnose() == ("none", None, {})
    cache.client.get_many(names("new", 3000))
    assert cache.diagnose() == ("none", None, {})
    cache.store(names("few", 400))
    cache.client.exchange(b"".join(b"touch %b -1\r\n" % key for key in names("few", 400)))
    cache.client.get_many(names("few", 400))
    assert cache.diagnose() == ("lengthen_expiry", "few", {})
    cache.store(names("many", 800))
    cache.client.exchange(b"".join(b"delete %b\r\n" % key for key in names("many", 800)))
    cache.client.get_many(names("many", 800))
    assert cache.diagnose() == ("invalidate_less", "many", {})
    assert cache.client.ask("stats reset\r\n") == b"RESET\r\n"
    assert cache.diagnose() == ("invalidate_less", "many", {})
    expected = dict(misses=4200, evicted=0, expired=400, deleted=800, never_seen=3000)
    total = cache.daemon.control("misses")["recent"]["total"]
    assert {name: total[name] for name in expected} == pytest.approx(expected, abs=5)


def test_old_misses_leave_the_recent_figures_and_stay_in_the_totals(lab):
    cache, keys = Cache(lab), names("key", 1000)
    cache.client.get_many(keys)
    cache.store(keys)

    def recent():
        return cache.daemon.control("misses", seconds=1)["recent"]

    assert recent()["total"]["misses"] == 1000
    wait_until(lambda: not recent()["total"]["misses"], "the misses to age")
    cache.client.get_many(keys)
    assert 1 <= recent()["seconds"] < 2
    pattern = r"\AIn the last .*^default +100.0% +0 .*^In all:.*^default +50.0% +1k .*every read"
    assert re.search(pattern, cache.belayctl("misses", "--seconds", 1), re.M | re.S)
    result = cache.daemon.control("misses")
    assert result["recent"]["total"] == result["total"]


def test_a_new_tenant_inherits_no_history(lab):
    cache = Cache(lab)
    cache.belayctl("tenant", "add", "old", "--prefix", "key:")
    cache.client.get_many(names("key", 1000))
    cache.belayctl("tenant", "remove", "old")
    cache.belayctl("tenant", "add", "new", "--prefix", "key:")
    cache.client.get("key:1")
    assert [row["misses"] for row in cache.daemon.control("misses")["recent"]["tenants"]] == [0, 1]
