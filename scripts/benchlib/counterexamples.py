"""Searches random workloads for one on which the default allocator is beaten."""

import argparse
import os
import random
import statistics
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from . import rig, scenarios
from .scenarios import MIB

MEMORY = 64 * MIB  # recipes are sized for this, and then scaled
OVERHEAD = 55  # of an item: its key, header and part of the index
TOLERANCE = 1.03
SIZES = {
    "20": 20,
    "100": 100,
    "300": 300,
    "1000": 1000,
    "50-2000": 1025,
    "etc": 330,
    "4k-40k": 22528,
}
RIVALS = {
    "static, lru": scenarios.config(allocator="static", eviction="lru"),
    "static, s3fifo": scenarios.config(allocator="static", eviction="s3fifo"),
}


class Stream(NamedTuple):
    options: str
    items: int  # of its size, that fill the memory


def random_stream(rng: random.Random, number: int) -> Stream:
    pattern = rng.choice(("zipf", "zipf", "zipf", "uniform", "scan", "recent", "delayed"))
    size = rng.choice(list(SIZES))
    items = MEMORY // (SIZES[size] + OVERHEAD)
    caches = 2 ** (rng.uniform(-6, 0) if pattern == "delayed" else rng.uniform(-2.5, 2.5))
    options = [f"keys={round(items * caches)}", f"size={size}", f"set={number}"]
    if pattern == "zipf":
        options.append(f"alpha={rng.uniform(0.5, 1.2):.2f}")
    elif pattern == "recent":
        options.append(f"alpha={rng.uniform(0, 1.2):.2f},fresh={rng.uniform(0.02, 0.4):.2f}")
    elif pattern == "scan":
        options.append(f"jitter={rng.choice((0, 0, 0.05, 0.2))}")
    elif pattern == "delayed":
        options.append(f"read={rng.choice((1, 1, 0.5, 0.1))}")
    if pattern != "delayed" and rng.random() < 0.3:
        options.append(f"writes={rng.uniform(0, 0.6):.2f},deletes={rng.choice((0, 0, 0.1))}")
    if rng.random() < 0.25:
        options.append(f"ttl={rng.choice((1, 3, 10, 30))}s")
    return Stream(f"{pattern}:{','.join(options)}", items)


def random_recipe(seed: int) -> str:
    """A few long phases, or many short bursts, of streams that come and go."""
    rng = random.Random(seed)
    streams = [random_stream(rng, number) for number in range(rng.randint(1, 5))]
    phases = rng.choice((1, 2, 3, 4, 12, 20))
    requests = min(8_000_000, 40 * max(stream.items for stream in streams)) // phases
    text = []
    for _ in range(phases):
        active = rng.sample(streams, rng.randint(1, min(3, len(streams))))
        weights = [rng.uniform(0.1, 1) for _ in active]
        text.append(
            "+".join(
                f"{stream.options},requests={round(requests * weight / sum(weights))}"
                for stream, weight in zip(active, weights)
            )
        )
    return "/".join(text)


class Trial(NamedTuple):
    seed: int
    ours: float
    rivals: dict[str, float]

    @property
    def best(self) -> str:
        return min(self.rivals, key=self.rivals.__getitem__)

    @property
    def ratio(self) -> float:
        """A tenth of a point is added to both, so that a handful of misses decides nothing."""
        return (self.ours + 0.001) / (self.rivals[self.best] + 0.001)


def simulated(seed: int, scale: float, *flags: object) -> Trial:
    workload = scenarios.scaled(random_recipe(seed), scale)
    runs = scenarios.simulate(*workload, *flags, configs=[scenarios.config(), *RIVALS.values()])
    ours, *theirs = (run["miss_ratio"] or 0 for run in runs)
    return Trial(seed, ours, dict(zip(RIVALS, theirs)))


def beside_memcached(trial: Trial, scale: float) -> Trial:
    """Real time passes at the client's speed, so a recipe with expiries is only simulated."""
    recipe = random_recipe(trial.seed)
    if "ttl=" in recipe:
        return trial
    with rig.memcached("loopback", None, "-m", round(MEMORY * scale / MIB)) as server:
        flags = (*server.link.load_flags, "--workload", recipe, "--scale", scale)
        theirs = float(rig.Load(server.link.client, *flags).result()["miss_ratio"] or 0)
    return trial._replace(rivals=trial.rivals | {"memcached": theirs})


def main() -> bool:
    parser = argparse.ArgumentParser("scripts/counterexamples", description=__doc__)
    parser.add_argument("--first", type=int, default=1, help="the first seed (1)")
    parser.add_argument("--count", type=int, default=100, help="how many recipes (100)")
    parser.add_argument("--scale", type=float, default=1, help="of the recipes and of 64 MiB (1)")
    parser.add_argument("--protect-new", default="0.2", help="for the simulated caches (0.2)")
    parser.add_argument("--memcached", action="store_true", help="run the real one as well")
    options = parser.parse_args()
    trials = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for trial in pool.map(
            lambda seed: simulated(seed, options.scale, "--protect-new", options.protect_new),
            range(options.first, options.first + options.count),
        ):
            trials.append(beside_memcached(trial, options.scale) if options.memcached else trial)
            if (last := trials[-1]).ratio > TOLERANCE:
                theirs = f"{last.rivals[last.best]:.4f} under {last.best}"
                print(f"seed {last.seed}: {last.ours:.4f} against {theirs}")
                print(f"  {random_recipe(last.seed)}")
    ratios = [trial.ratio for trial in trials]
    beaten = sum(ratio > TOLERANCE for ratio in ratios)
    print(
        f"Against the best rival: {statistics.geometric_mean(ratios) - 1:+.1%} misses on the whole,"
        f" and {max(ratios) - 1:+.1%} at worst. Beaten by over 3% in {beaten} of {len(ratios)}."
    )
    return not beaten


if __name__ == "__main__":
    rig.main(main)
