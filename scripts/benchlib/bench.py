"""
Measures Belay beside memcached and a packet reflector, in network namespaces. It needs two idle
CPUs. Run with no arguments, it takes about 25 minutes and rewrites docs/performance.md.
"""

import argparse
import json
import os
import pathlib
import platform
import re
import sys
import time
from collections.abc import Callable

from . import page, rig
from .rig import Failure, Json
from .row import RATE, ROWS, Row
from .trials import Trials, Void

ROUNDS, SECONDS = 3, 1.5
# A tight target, or a tail: these get more rounds.
NOISY: tuple[str, ...] = (
    "veth",
    "multiget",
    "shadows",
    "moves",
    "resize",
    "turns",
    "keys",
    "baseline",
    "shards",
)
NOISY += ("port", "many", "open_access")
KEPT = (RATE, "p50_us", "p99_us", "p999_us", "requests", "lost")
KEPT_EXTRAS: tuple[str, ...] = (
    "alone_us",
    "moved_share",
    "index_growth",
    "longest_turn_us",
    "shares",
)
KEPT_EXTRAS += ("operations_per_second", "shard_ns", "crossing_share", "busiest_shard")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (all)")
    parser.add_argument("--quick", action="store_true", help="one round of 1 s")
    parser.add_argument("--rounds", type=int, help=f"turns for each contestant ({ROUNDS})")
    parser.add_argument("--seconds", type=float, help=f"the length of a turn ({SECONDS})")
    parser.add_argument("--write", action="store_true", help="update the docs whatever was run")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; there are {', '.join(ROWS)}")
    arguments.write |= len(sys.argv) == 1
    if arguments.rounds is None:
        arguments.rounds = 1 if arguments.quick else ROUNDS
    if arguments.seconds is None:
        arguments.seconds = 1 if arguments.quick else SECONDS
    if arguments.rounds < 1 or not 0.3 <= arguments.seconds <= 50:
        parser.error("give at least 1 round, and from 0.3 to 50 seconds")
    return arguments


def noisy_rounds(rounds: int) -> int:
    return 3 * rounds - 2


def describe_machine(rounds: int, seconds: float) -> str:
    cpus = pathlib.Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpus)
    listing = json.loads((rig.BUILD / "meson-info/intro-buildoptions.json").read_text())
    options = {option["name"]: option["value"] for option in listing}
    return (
        f"Measured on {os.cpu_count()} {'virtual ' if 'hypervisor' in cpus else ''}CPUs "
        f"({model[1] if model else platform.machine()}) with Linux "
        f"{platform.release().split('-')[0]}, DPDK "
        f"{rig.run('pkgconf', '--modversion', 'libdpdk').strip()} and "
        f"{rig.run('memcached', '-V').strip()}.\nBelay was built at -O{options['optimization']} "
        f"{'with' if options['b_lto'] else 'without'} link-time optimisation. "
        f"Turns are of {seconds:g} s, and the rounds number {rounds} "
        f"({noisy_rounds(rounds)} for {', '.join(f'`{name}`' for name in NOISY)})."
    )


def with_a_second_try(trial: Callable[[], Json]) -> Json:
    try:
        return trial()
    except Void as void:
        print(f"{void}; trying again", file=sys.stderr)
        return trial()


def run_row(name: str, row: Row, trials: Trials, rounds: int) -> Json:
    """The contestants take turns, and each round reverses their order."""
    rounds = noisy_rounds(rounds) if name in NOISY else rounds
    contestants = list(row.contestants(trials).items())
    results: dict[str, list[Json]] = {contestant: [] for contestant, _ in contestants}
    for _ in range(rounds):
        for contestant, trial in contestants:
            started, result = time.monotonic(), with_a_second_try(trial)
            kept = {field: result[field] for field in KEPT + KEPT_EXTRAS if field in result}
            results[contestant].append(kept)
            figures = (page.quantity(kept[f], f) + f" {f[:-3]}" for f in kept if f.endswith("_us"))
            print(
                f"{name}, {contestant}: {', '.join([page.quantity(kept[RATE]), *figures])}"
                f" [{time.monotonic() - started:.1f} s]",
                file=sys.stderr,
            )
        contestants.reverse()
    return results


def main() -> bool:
    arguments = parse_arguments()
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise Failure("the benchmark needs two CPUs: one for the server and one for the load")
    trials = Trials(arguments.seconds, load_cpu=cpus[0], server_cpu=cpus[-1])
    results: Json = {"machine": describe_machine(arguments.rounds, arguments.seconds)}
    failed = []
    for name in arguments.rows or ROWS:
        try:
            results[name] = run_row(name, ROWS[name], trials, arguments.rounds)
        except Failure as failure:
            print(f"{name}: {failure}", file=sys.stderr)
            failed.append(name)
    print(page.ratios_table(results))
    if "nanoseconds" in results:
        print(f"\n{page.nanoseconds_table(results)}")
    if arguments.write:
        page.write(results)
    if failed:
        raise Failure(f"these rows failed: {' '.join(failed)}")
    return True


if __name__ == "__main__":
    rig.main(main)
