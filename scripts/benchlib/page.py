"""Turns results into tables and charts, and puts them into docs/performance.md."""

import json
import pathlib
import re
import statistics
from collections.abc import Iterable, Sequence

from . import rig, rows, rows_access, rows_shards, rows_tcp  # noqa: F401 (they fill ROWS)
from .rig import Json
from .row import RATE, ROWS, Ratio

DOCS = rig.ROOT / "docs"
RESULTS = DOCS / "performance.json"
# A reply of the standard workload on Ethernet: its frame, checksum, preamble and the gap after it.
REPLY_BITS = 8 * (118 + 4 + 8 + 12)
LINE_RATE = 100e9 / REPLY_BITS


def median(results: Json, row: str, contestant: str, field: str = RATE) -> float:
    return float(statistics.median(trial[field] for trial in results[row][contestant]))


def quantity(value: float, field: str = RATE) -> str:
    if field.endswith("_ns"):
        return f"{value:.0f} ns"
    if field in ("crossing_share", "busiest_shard"):
        return f"{value:.1%}"
    if field.endswith("_us"):
        return f"{value:.1f} µs" if value < 100 else f"{value:,.0f} µs"
    return f"{value / 1e6:.3g}M/s" if value >= 999500 else f"{value / 1e3:.3g}k/s"


def table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *lines)
    )


def fill(page: pathlib.Path, sections: dict[str, str]) -> None:
    """Replaces what stands between `<!-- scripts/SCRIPT: NAME -->` and `<!-- end -->`."""
    text = page.read_text()
    for name, section in sections.items():
        place = re.search(rf"<!-- scripts/[\w-]+: {name} -->\n(.*?)<!-- end -->", text, re.S)
        if not place:
            raise rig.Failure(f"{page} has no place for the section {name!r}")
        text = f"{text[: place.start(1)]}{section}\n{text[place.end(1) :]}"
    page.write_text(text)


def draw(name: str, chart: Json) -> None:
    """Writes docs/charts/NAME.svg. belay-chart says what a chart holds."""
    svg = rig.run(rig.program("belay-chart"), stdin=json.dumps(chart))
    (DOCS / "charts").mkdir(exist_ok=True)
    (DOCS / "charts" / f"{name}.svg").write_text(svg)


def _ratio_cells(results: Json, row: str, ratio: Ratio) -> list[str]:
    rounds = zip(results[row][ratio.of], results[row][ratio.against])
    ratios = [ours[ratio.field] / theirs[ratio.field] for ours, theirs in rounds]
    middle = statistics.median(ratios)
    target = "none"
    if ratio.least:
        target = f"≥ {ratio.least:g}, {'met' if middle >= ratio.least else '**missed**'}"
    if ratio.most:
        target = f"≤ {ratio.most:g}, {'met' if middle <= ratio.most else '**missed**'}"
    sides = (
        f"{name}: {quantity(median(results, row, name, ratio.field), ratio.field)}"
        for name in (ratio.of, ratio.against)
    )
    spread = f"**{middle:.2f}** ({min(ratios):.2f}–{max(ratios):.2f})"
    return [f"`{row}`", ratio.title, *sides, spread, target]


def ratios_table(results: Json) -> str:
    return table(
        ["Row", "Measure", "Measured", "Against", "Ratio (range)", "Target"],
        (
            _ratio_cells(results, name, ratio)
            for name, row in ROWS.items()
            for ratio in (row.ratios if name in results else ())
        ),
    )


def losses(results: Json) -> str:
    trials = [trial for row in ROWS for runs in results[row].values() for trial in runs]
    counted = [trial for trial in trials if "requests" in trial]
    sent, lost = (sum(trial[field] for trial in counted) for field in ("requests", "lost"))
    return (
        f"Of the {sent:,} requests that `belay-bench` timed, {lost:,} went unanswered. In `moves`, "
        f"{median(results, 'moves', 'moving', 'moved_share'):.0%} of the memory changed class. In "
        f"`resize`, the index grew {median(results, 'resize', 'growing', 'index_growth'):.1f}-fold."
    )


def stage_nanoseconds(results: Json) -> dict[str, float]:
    trials = results["nanoseconds"]["Belay"]
    whole = 1e9 / median(results, "nanoseconds", "Belay")
    return {
        stage: whole * statistics.mean(trial["shares"][stage] for trial in trials)
        for stage in trials[0]["shares"]
    }


def nanoseconds_table(results: Json) -> str:
    stages = stage_nanoseconds(results)
    whole = sum(stages.values())
    lines = [*sorted(stages.items(), key=lambda pair: -pair[1]), ("**One get**", whole)]
    return table(
        ["Stage", "ns", "Share"],
        ([stage, f"{ns:.0f}", f"{ns / whole:.0%}"] for stage, ns in lines if ns >= 0.5),
    )


def projection(results: Json) -> str:
    def cost(shards: str, cores: int) -> float:
        return cores * 1e9 / median(results, "shards", shards)

    def in_turn(count: int) -> float:
        return median(results, "many", f"{count} shards", "shard_ns")

    get = 1e9 / median(results, "gets", "Belay")
    crossing = max(2 * (cost("two shards", 2) - cost("one shard", 1)), 0)  # half of them cross

    def line(cores: int) -> list[str]:
        whole = get + crossing * (cores - 1) / cores + max(in_turn(cores) - in_turn(2), 0)
        by_cpu = cores * 1e9 / whole
        limit = "the cores" if by_cpu < LINE_RATE else "the link"
        return [str(cores), f"{whole:.0f} ns", quantity(min(by_cpu, LINE_RATE)), limit]

    inputs = (
        f"Measured inputs: a get costs {get:.0f} ns, and crossing to another core adds "
        f"{crossing:.0f} ns. The link carries {quantity(LINE_RATE)} of these replies."
    )
    headings = ["Cores", "A get", "Projected gets", "Limited by"]
    return f"{inputs}\n\n{table(headings, map(line, rows_shards.COUNTS[1:]))}"


def _draw_bars(name: str, title: str, unit: str, label: str, bars: dict[str, float]) -> None:
    chart = {
        "kind": "bars",
        "title": title,
        "y": {"label": label, "unit": unit},
        "categories": list(bars),
        "series": [{"name": label, "points": list(enumerate(bars.values()))}],
    }
    draw(name, chart)


def _draw_charts(results: Json) -> None:
    """A chart's bars come from one row, and so from one load."""
    memif = {n: median(results, "protocols", f"{n} gets") for n in ("text", "meta", "binary")}
    names = ("reflector", "Belay", "Belay, kernel", "memcached")
    veth = {name: median(results, "veth", name) for name in names}
    _draw_bars("speed-memif", "One shard over memif, by protocol", "count", "gets a second", memif)
    _draw_bars("speed-veth", "UDP gets on one veth pair, one CPU", "count", "gets a second", veth)


def sections(results: Json) -> dict[str, str]:
    return {
        "machine": results["machine"],
        "ratios": f"{ratios_table(results)}\n\n{losses(results)}",
        "nanoseconds": nanoseconds_table(results),
        "projection": projection(results),
    }


def write(new: Json) -> None:
    """Rows that were not run keep their last results."""
    results = (json.loads(RESULTS.read_text()) if RESULTS.exists() else {}) | new
    lines = (f"{json.dumps(name)}: {json.dumps(row)}" for name, row in results.items())
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    if missing := " ".join(name for name in ROWS if name not in results):
        raise rig.Failure(f"the page still needs: scripts/bench --write {missing}")
    fill(DOCS / "performance.md", sections(results))
    _draw_charts(results)
