"""Measures the miss ratios of docs/miss-ratios.md, and prints its tables."""

import argparse
import concurrent.futures
import contextlib
import functools
import json
import re
import statistics
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence

from . import page, rig, scenarios
from .counterexamples import RIVALS
from .rig import Json
from .scenarios import MIB, MIXES, simulate

Points = Iterable[Sequence[float]]
Section = tuple[str, dict[str, Json]]  # Markdown, and charts by name

MISS_RATIO = {"label": "miss ratio", "unit": "ratio"}
KEYS_A_SECOND, KEYS_A_GET = 100_000, 64
PRINTED_ONLY = ("policies",)


def chart(title: str, series: Mapping[str, Points], **rest: object) -> Json:
    lines = [{"name": name, "points": list(points)} for name, points in series.items()]
    return {"title": title, "series": lines, **rest}


def percent(ratio: float) -> str:
    return f"{ratio:.1%}"


def change(new: float, old: float) -> str:
    return f"{new / old - 1:+.1%}".replace("-", "−")


def replay(server: contextlib.AbstractContextManager[rig.Server], workload: str) -> float:
    """At the simulator's pace. memcached moves pages by the clock, so a faster one hurts it."""
    with server as running:
        pace = ("--multiget", KEYS_A_GET, "--window", 2048, "--rate", KEYS_A_SECOND / KEYS_A_GET)
        flags = (*running.link.load_flags, "--workload", workload, *pace, "--timeout", "60s")
        return float(rig.Load(running.link.client, *flags).result()["miss_ratio"])


def for_each_mix(function: Callable[[str], float]) -> list[float]:
    """Side by side, since each takes minutes and little CPU."""
    with concurrent.futures.ThreadPoolExecutor(len(MIXES)) as pool:
        return list(pool.map(function, MIXES))


@functools.cache
def memcached_miss_ratios() -> list[float]:
    return for_each_mix(lambda mix: replay(rig.memcached("loopback", None, "-m", 64), mix))


def compare() -> Section:
    """belayd beside memcached, both real"""
    theirs = memcached_miss_ratios()
    ours = for_each_mix(lambda mix: replay(rig.belayd("loopback", None, "-m", 64), mix))
    name = rig.run("memcached", "-V").strip()
    rows = [
        [f"`{m}`", percent(t), percent(o), change(o, t)] for m, t, o in zip(MIXES, theirs, ours)
    ]
    mean = change(statistics.geometric_mean(ours), statistics.geometric_mean(theirs))
    rows.append(["geometric mean", "", "", f"**{mean}**"])
    bars = chart(
        "Misses in the same 64 MiB",
        {"Belay": enumerate(ours), name: enumerate(theirs)},
        subtitle="Both daemons with default settings, under a look-aside client. Lower is better.",
        kind="bars",
        categories=MIXES,
        y=MISS_RATIO,
    )
    return page.table(["Workload", name, "Belay", "Misses"], rows), {"miss-ratios": bars}


def match() -> Section:
    """the memory in which Belay misses as often as memcached"""

    targets = dict(zip(MIXES, memcached_miss_ratios()))
    sizes = {
        mix: simulate("-w", mix, "--allocator=curve", "--target-miss-ratio", target)[0]["memory"]
        for mix, target in targets.items()
    }
    real = for_each_mix(lambda m: replay(rig.belayd("loopback", None, "-m", f"{sizes[m]}B"), m))
    rows = (
        [f"`{mix}`", percent(targets[mix]), f"{sizes[mix] / MIB:.1f} MiB", percent(ratio)]
        for mix, ratio in zip(MIXES, real)
    )
    headings = ["Workload", "memcached in 64 MiB", "Belay needs", "belayd in that"]
    return page.table(headings, rows), {}


def policies() -> Section:
    """each allocator with each eviction policy"""
    every = ("--allocator=all", "--eviction=all")
    columns = [simulate(*scenarios.scaled(mix, 0.25), *every) for mix in MIXES]
    rows = (
        [runs[0]["allocator"], runs[0]["eviction"], *(percent(run["miss_ratio"]) for run in runs)]
        for runs in zip(*columns)
    )
    return page.table(["Allocator", "Eviction", *(f"`{mix}`" for mix in MIXES)], rows), {}


def cliffhanger() -> Section:
    """the two halves of Cliffhanger, with lru"""
    workloads = ("convex", "etc", "six-tenants", "drift")
    halves = {
        "neither": ("off", "off"),
        "hill climbing": ("on", "off"),
        "cliff scaling": ("off", "on"),
        "both": ("on", "on"),
    }
    files = {
        f"`cliffhanger`: {name}": scenarios.config(
            allocator="cliffhanger", eviction="lru", hill_climbing=climbs, cliff_scaling=scales
        )
        for name, (climbs, scales) in halves.items()
    } | {"`curve`": scenarios.config(eviction="lru")}
    columns = [simulate("-w", workload, configs=[*files.values()]) for workload in workloads]
    rows = (
        [name, *(percent(run["miss_ratio"]) for run in runs)]
        for name, runs in zip(files, zip(*columns))
    )
    return page.table(["", *(f"`{workload}`" for workload in workloads)], rows), {}


def writes() -> Section:
    """sessions that are read some time after they are written, in both real daemons"""

    def row(name: str, server: contextlib.AbstractContextManager[rig.Server]) -> list[str]:
        with server as running:
            link = running.link
            load = rig.Load(link.client, *link.load_flags, "--workload", "write-then-read")
            pages, sessions = load.result()["tenants"]
        return [name, f"{sessions['miss_ratio']:.2%}", percent(pages["miss_ratio"])]

    rows = [
        row(rig.run("memcached", "-V").strip(), rig.memcached("loopback", None, "-m", 64)),
        row("Belay", rig.belayd("loopback", None, "-m", 64)),
        row("Belay, `--protect-new 0`", rig.belayd("loopback", None, "-m", 64, "--protect-new=0")),
    ]
    return page.table(["", "Sessions lost", "Pages missed"], rows), {}


def density() -> Section:
    """items held and resident memory, in both real daemons"""

    def cells(
        server: contextlib.AbstractContextManager[rig.Server], key: int, value: int
    ) -> list[str]:
        sizes = (
            "--keys",
            2 * 256 * MIB // (key + value + 32),
            "--key-size",
            key,
            "--value-size",
            value,
        )
        with server as running:
            link = running.link
            rig.Load(link.client, *link.load_flags, "--tcp", *sizes, "--operations", 1).result()
            stats = rig.run(*link.client, "memcstat", f"--servers={link.address}")
            status = running.process.proc("status").read_text()
        items = int(re.findall(r"curr_items: (\d+)", stats)[0])
        resident = int(re.findall(r"VmRSS:\s*(\d+)", status)[0])
        return [f"{items:,}", f"{resident / 1024:.0f} MiB"]

    rows = (
        [
            f"{key}, {value}",
            *cells(rig.memcached("loopback", None, "-m", 256), key, value),
            *cells(rig.belayd("loopback", None, "-m", 256), key, value),
        ]
        for key, value in ((18, 37), (66, 8), (20, 273), (44, 1030))
    )
    return page.table(["Key, value", "memcached holds", "in", "Belay holds", "in"], rows), {}


def shards() -> Section:
    """four shards against one"""

    def row(mix: str) -> list[str]:
        runs = simulate("-w", mix, "--scale=4", "-m256", "-t1,4", "--allocator=curve")
        one, four = (run["miss_ratio"] for run in runs)
        return [f"`{mix}`", percent(one), percent(four), change(four, one)]

    return page.table(["Workload", "One shard", "Four shards", "Misses"], map(row, MIXES)), {}


def settled(run: Json) -> tuple[float, int]:
    """The miss ratio of the last fifth, and from when on it stays within 5% of that."""
    samples = run["timeline"]
    steady = statistics.mean(sample["miss_ratio"] for sample in samples[-len(samples) // 5 :])
    unsteady = (s["requests"] for s in samples if abs(s["miss_ratio"] / steady - 1) > 0.05)
    return steady, max(unsteady, default=0)


def below(run: Json, miss_ratio: float) -> str:
    last = max((s["requests"] for s in run["timeline"] if s["miss_ratio"] > miss_ratio), default=0)
    return "never" if last == run["timeline"][-1]["requests"] else f"{last / 1e6:.1f}M"


def paper() -> Section:
    """the slab reassignment paper's two-phase workload at full size"""
    files = {
        "Belay": scenarios.config(),
        "Belay, lama and lru": scenarios.config(allocator="lama", eviction="lru"),
        "Belay, static and lru": scenarios.config(allocator="static", eviction="lru"),
    }
    runs = dict(zip(files, simulate("-w", "paper-two-phase", "-m384", configs=[*files.values()])))
    rows = [["The paper's fast reassignment", "20.9%", "21%", "16.5M", "16.5M"]]
    for name, run in runs.items():
        steady, since = settled(run)
        ratios = map(percent, (run["miss_ratio"], steady))
        rows.append([name, *ratios, f"{since / 1e6:.1f}M", below(run, 0.21)])
    lines = chart(
        "The two-phase workload in 384 MiB",
        {n: ((s["requests"], s["miss_ratio"]) for s in r["timeline"]) for n, r in runs.items()},
        x={"label": "requests"},
        y=MISS_RATIO,
        marks=[{"label": "a second size arrives", "x": 13e6}],
    )
    headings = ["", "Mean miss ratio", "Steady miss ratio", "Steady from", "At 21% or less from"]
    return page.table(headings, rows), {"two-phase": lines}


def hard() -> Section:
    """the default against static, where that should do well"""

    def row(name: str, workload: str) -> list[str]:
        runs = simulate("-w", workload, configs=[scenarios.config(), *RIVALS.values()])
        ours, *theirs = (run["miss_ratio"] for run in runs)
        return [name, *(f"{ratio:.2%}" for ratio in (*theirs, ours)), change(ours, min(theirs))]

    rows = (row(*case) for case in scenarios.HARD_CASES.items())
    return page.table(["Workload", *RIVALS, "Default", "Against the better"], rows), {}


def sharing() -> Section:
    """half of the memory reserved, against a static split"""
    runs = scenarios.sharing()
    split = runs["equal static split"]["miss_ratio"]
    names = list(scenarios.by_name(runs["half reserved"]))
    rows = (
        [name, *(f"{part['miss_ratio']:.2%}" for part in (*run["tenants"], run))]
        + [change(run["miss_ratio"], split)]
        for name, run in runs.items()
    )
    return page.table(["", *names, "All", "Against the split"], rows), {}


def idle() -> Section:
    """the idle tax"""
    runs = scenarios.idle_tax()
    rows = (
        [name, *(f"{scenarios.held(run, 't1', at) / MIB:.1f} MiB" for at in scenarios.NAP_SECONDS)]
        + [percent(tenant["miss_ratio"]) for tenant in run["tenants"]]
        for name, run in runs.items()
    )
    samples = runs["tax of 90%"]["timeline"]
    areas = chart(
        "Memory by tenant under an idle tax of 90%",
        {t: [(s["seconds"], s["tenant_bytes"][t]) for s in samples] for t in ("t1", "t0")},
        kind="stacked",
        x={"label": "time", "unit": "seconds"},
        y={"label": "memory", "unit": "bytes", "max": 64 * MIB},
        marks=[{"label": "t1 sleeps", "x": 40}, {"label": "t1 wakes", "x": 100}],
    )
    headings = ["", "t1 holds, before", "asleep", "awake again", "t0 misses", "t1 misses"]
    return page.table(headings, rows), {"idle-tax": areas}


def latency_table(headings: Sequence[str], p99s: Mapping[str, Sequence[float]]) -> str:
    """The last column sets each row's highest figure against the static split's."""
    rows = (
        [name, *(f"{us / 1000:.1f} ms" for us in row), change(max(row), max(p99s["static split"]))]
        for name, row in p99s.items()
    )
    return page.table(["", *headings, "Against the split"], rows)


def robinhood() -> Section:
    """RobinHood's two rules in belay-sim"""
    queries = {
        name: [tenant["backend"]["p99_us"] for tenant in run["tenants"]]
        for name, run in scenarios.surge().items()
    }
    whole = {name: [run["request_p99_us"]] for name, run in scenarios.surge("--fan-out=10").items()}
    tables = (
        latency_table(["t0's P99", "t1's P99"], queries),
        "With `--fan-out 10`, ten gets make one request, and the blocking rule is in force:",
        latency_table(["Requests' P99"], whole),
    )
    return "\n\n".join(tables), {}


def live() -> Section:
    """RobinHood in the real daemon, with simulated back ends"""
    p99s = {}
    for name, config in scenarios.surge_configs().items():
        with rig.belayd("loopback", None, "-m", scenarios.SURGE_MEMORY, config=config) as server:
            client = (*server.link.client, sys.executable, "-B", "-m", "benchlib.surge")
            p99s[name] = json.loads(rig.run(*client))
    return latency_table(["t0's P99", "t1's P99"], p99s), {}


SECTIONS: dict[str, Callable[[], Section]] = {
    section.__name__: section
    for section in (
        compare,
        match,
        writes,
        density,
        policies,
        cliffhanger,
        shards,
        paper,
        hard,
        sharing,
        idle,
        robinhood,
        live,
    )
}


def main() -> bool:
    parser = argparse.ArgumentParser(
        "scripts/miss-ratios",
        description=__doc__,
        epilog="\n".join(f"{name:12}{section.__doc__}" for name, section in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--write", action="store_true", help="update the page and its charts")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="all, unless some are named")
    options = parser.parse_args()
    for unknown in set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown}; there are {', '.join(SECTIONS)}")
    for name in options.sections or SECTIONS:
        text, charts = SECTIONS[name]()
        print(f"{name}: {SECTIONS[name].__doc__}\n\n{text}\n", flush=True)
        if options.write and name not in PRINTED_ONLY:
            page.fill(page.DOCS / "miss-ratios.md", {name: text})
            for chart_name, description in charts.items():
                page.draw(chart_name, description)
    return True


if __name__ == "__main__":
    rig.main(main)
