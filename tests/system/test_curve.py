"""What the curve promises, against what resizing the cache delivers.

Each daemon samples other keys. At 32 MiB the sample is large enough that its chance error is a
small part of the tolerances here.
"""

import itertools
import re

import pytest

from harness import program, set_command

pytestmark = pytest.mark.plain

MIB = 1 << 20


def hit_ratio(lab, daemon, *load):
    before = daemon.stats()
    server = ["--server", daemon.endpoint, "--tcp", "--multiget", 64, "--duration", "1h", "--json"]
    lab.local.run(program("belay-bench"), *server, *load)
    after = daemon.stats()
    return (after["get_hits"] - before["get_hits"]) / (after["cmd_get"] - before["cmd_get"])


def test_the_curve_predicts_real_resizing(lab):
    daemon = lab.belayd("-m", 32)
    load = ["--look-aside", "--keys", "60k", "--zipf", 0.7, "--value-size", 1800]

    def play(seed, requests):
        return hit_ratio(lab, daemon, *load, "--seed", seed, "--operations", requests)

    play(1, "1M")
    curve = daemon.control("curve")
    for size, prediction in (64, "hit_ratio_double"), (16, "hit_ratio_half"):
        daemon.control("memory", size=size << 20)
        play(size, "250k")
        assert play(size + 1, "100k") == pytest.approx(curve[prediction], abs=0.03)


class Tenants:
    """The default tenant reads 40 MiB of values at random, in a cache of 32 MiB."""

    def __init__(self, lab, bound):
        self.lab, self.daemon, self.seeds = lab, lab.belayd("-m", 32), itertools.count(1)
        if bound == "limit":
            self.daemon.control("tenant.set", name="default", limit="12M")
        else:
            self.daemon.control("tenant.add", name="quiet", prefix="quiet:", reserve="12M")
            sets = (set_command(f"quiet:{i}", "x" * 4000, noreply=True) for i in range(3000))
            assert self.daemon.tcp().exchange(b"".join(sets)) == b""

    def settled_hit_ratio(self, settling="100k"):
        load = ["--look-aside", "--keys", "22k", "--zipf", 0, "--value-size", 1800]
        for count in settling, "50k":
            run = ["--seed", next(self.seeds), "--operations", count]
            ratio = hit_ratio(self.lab, self.daemon, *load, *run)
        return pytest.approx(ratio, abs=0.05)


@pytest.mark.parametrize("bound", ["reserve", "limit"])
def test_the_curve_predicts_real_resizing_with_tenants(lab, bound):
    tenants = Tenants(lab, bound)
    today = tenants.settled_hit_ratio("500k")
    curve = tenants.daemon.control("curve")
    assert curve["hit_ratio"] == today
    at = {point["size"]: point["hit_ratio"] for point in curve["points"]}
    assert (at[16 * MIB], at[64 * MIB]) == (curve["hit_ratio_half"], curve["hit_ratio_double"])
    for size in 48 * MIB, 16 * MIB:
        tenants.daemon.control("memory", size=size)
        assert at[size] == tenants.settled_hit_ratio()


def report(lab, daemon, *words):
    argv = program("belayctl"), "--socket", daemon.control_path, "curve", *words
    return lab.local.run(*argv).stdout


def test_belayctl_names_the_limit_that_costs_more_than_memory(lab):
    tenants = Tenants(lab, "limit")
    tenants.settled_hit_ratio("500k")
    daemon = tenants.daemon
    (lift,) = daemon.control("curve")["lifts"]
    assert (lift["tenant"], lift["bound"], lift["bytes"]) == ("default", "limit", 12 * MIB)
    text = report(lab, daemon)
    assert re.search(r"^no limit for default +32 MiB +[\d.]+% +\+\d\d\.\d points$", text, re.M)
    assert "Lifting this limit of 12 MiB would gain more than twice the memory" in text
    assert len(text.splitlines()) < 24
    own = report(lab, daemon, "--tenant", "default")
    assert re.search(r"^twice the whole cache +64 MiB +[\d.]+% +[+-]0\.\d points$", own, re.M)
    assert "Its limit of 12 MiB" in own

    _, *advice = text.splitlines()[-1].split()
    lab.local.run(program("belayctl"), "--socket", daemon.control_path, *advice)
    assert lift["hit_ratio"] == tenants.settled_hit_ratio()
    daemon.control("tenant.add", name="idle", prefix="idle:", reserve="20M")
    text = report(lab, daemon)
    assert re.search(r"^half +16 MiB +- +refused$", text, re.M)
    assert "reserves add up to 20 MiB" in text and "Lifting" not in text
