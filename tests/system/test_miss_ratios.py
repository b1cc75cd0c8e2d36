"""The claims of docs/miss-ratios.md, scaled down. belay-sim gives the same result every time."""

import sys

import pytest
from harness import ROOT

sys.path.insert(0, str(ROOT / "scripts"))
from benchlib import scenarios  # noqa: E402

pytestmark = pytest.mark.plain

SCALE = 1 / 16
# These lose more than 2% in a cache below 16 MiB.
LARGER_SCALES = {"mostly writes, read soon after": 1 / 4, "new keys in each phase": 1 / 4}


@pytest.mark.parametrize("name", scenarios.HARD_CASES)
def test_the_default_is_never_much_worse_than_static_lru(name):
    flags = scenarios.scaled(scenarios.HARD_CASES[name], LARGER_SCALES.get(name, SCALE))
    ours, static_lru = scenarios.simulate(*flags)
    assert ours["misses"] <= 1.02 * static_lru["misses"]


@pytest.mark.parametrize("name", ["two-scans", "convex", "cliff"])
def test_the_default_is_not_beaten_by_its_own_eviction_policy(name):
    flags = scenarios.scaled(name, 2 * SCALE)
    ours, static = scenarios.simulate(*flags, "--allocator=curve,static")
    assert ours["misses"] <= 1.03 * static["misses"]


def test_cliff_scaling_gains_half_of_what_curves_do():
    flags = (*scenarios.scaled("convex", 2 * SCALE), "--eviction=lru")
    curve, scaled, plain = scenarios.simulate(*flags, "--allocator=curve,cliffhanger,static")
    assert plain["misses"] - scaled["misses"] > (plain["misses"] - curve["misses"]) / 2 > 0


def test_half_reserved_beats_a_static_split_and_hurts_no_tenant():
    runs = scenarios.sharing(2 * SCALE)
    shared = runs["half reserved"]
    assert shared["miss_ratio"] <= 0.85 * runs["equal static split"]["miss_ratio"]
    for together, alone in zip(shared["tenants"], runs["alone in its reserve"]["tenants"]):
        assert together["name"] == alone["name"]
        assert together["misses"] <= alone["misses"]


def test_the_idle_tax_lends_a_sleepers_memory_and_gives_it_back():
    untaxed, taxed = scenarios.idle_tax(SCALE).values()
    before, asleep, awake = (scenarios.held(taxed, "t1", at) for at in scenarios.NAP_SECONDS)
    assert asleep < before / 4
    assert awake > before * 0.95
    assert scenarios.held(untaxed, "t1", scenarios.NAP_SECONDS[1]) > before * 0.95
    assert taxed["tenants"][0]["misses"] < untaxed["tenants"][0]["misses"] * 0.9


@pytest.mark.parametrize(
    "flags, figure", [([], "worst_p99_us"), (["--fan-out=10"], "request_p99_us")]
)
def test_robinhood_cuts_the_tail_in_a_surge_and_keeps_reserves(flags, figure):
    runs = scenarios.surge(*flags)
    ours = runs["objective latency"]
    assert ours[figure] <= 0.6 * runs["static split"][figure]
    assert ours[figure] < runs["shared LRU"][figure]
    for sample in ours["timeline"][len(ours["timeline"]) // 10 :]:
        assert (
            min(sample["tenant_bytes"][t] for t in ("t0", "t1")) >= 0.95 * scenarios.SURGE_RESERVE
        )
