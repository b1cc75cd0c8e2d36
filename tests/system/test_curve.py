"""What the curve promises, against what resizing the cache delivers."""

import pytest

from harness import program


@pytest.mark.plain
def test_the_curve_predicts_real_resizing(lab):
    daemon = lab.belayd("-m", 8)
    load = ["--server", daemon.endpoint, "--tcp", "--look-aside", "--multiget", 64, "--json"]
    load += ["--keys", "60k", "--zipf", 0.7, "--value-size", 400, "--duration", "1h"]

    def play(seed, requests):
        before = daemon.stats()
        lab.local.run(program("belay-bench"), *load, "--seed", seed, "--operations", requests)
        after = daemon.stats()
        return (after["get_hits"] - before["get_hits"]) / (after["cmd_get"] - before["cmd_get"])

    play(1, "1M")
    curve = daemon.control("curve")
    for size, prediction in (16, "hit_ratio_double"), (4, "hit_ratio_half"):
        daemon.control("memory", size=size << 20)
        play(size, "250k")
        assert play(size + 1, "100k") == pytest.approx(curve[prediction], abs=0.03)
