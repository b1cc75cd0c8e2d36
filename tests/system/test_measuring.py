"""scripts/bench and scripts/soak. No speed is judged here."""

import importlib
import shutil
import sys

import pytest
from harness import ROOT

pytestmark = pytest.mark.plain


@pytest.fixture
def page(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("benchlib.page")


def rates(*values):
    return [{"requests_per_second": value} for value in values]


def test_ratios_are_taken_round_by_round(page):
    results = {"tcp": {"Belay": rates(90e3, 180e3, 330e3), "memcached": rates(100e3, 200e3, 110e3)}}
    assert page.ratios_table(results).endswith(
        "| Belay: 180k/s | memcached: 110k/s | **0.90** (0.90–3.00) | ≥ 1, **missed** |"
    )


def test_projection(page):
    """A get of 500 ns, and 125 ns more between two shards, where half cross: 250 ns a crossing."""
    shards = {"one shard": rates(2e6), "two shards": rates(3.2e6)}
    many = {f"{n} shards": [{"shard_ns": ns}] for n, ns in {2: 90, 8: 80, 16: 100, 32: 190}.items()}
    results = {"gets": {"Belay": rates(2e6)}, "shards": shards, "many": many}
    assert page.projection(results).splitlines()[-3:] == [
        "| 8 | 719 ns | 11.1M/s | the cores |",
        "| 16 | 744 ns | 21.5M/s | the cores |",
        "| 32 | 842 ns | 38M/s | the cores |",
    ]


def test_the_page_is_written_once_every_row_has_results(page, monkeypatch, tmp_path):
    written = tmp_path / "performance.md"
    shutil.copy(page.DOCS / written.name, written)
    monkeypatch.setattr(page, "DOCS", tmp_path)
    monkeypatch.setattr(page, "RESULTS", tmp_path / "performance.json")
    ones = ("p50_us", "p99_us", "alone_us", "moved_share", "index_growth", "requests", "lost")
    ones += ("longest_turn_us", "operations_per_second", "shard_ns", "crossing_share")
    ones += ("busiest_shard",)
    trials = [dict.fromkeys(ones, 1) | {"requests_per_second": 4e6, "shares": {"Parsing": 1}}]
    results = {
        name: {side: trials for ratio in row.ratios for side in (ratio.of, ratio.against)}
        for name, row in page.ROWS.items()
        if row.ratios
    }
    with pytest.raises(page.rig.Failure, match="--write nanoseconds"):
        page.write(results | {"machine": "A machine."})
    page.write({"nanoseconds": {"Belay": trials}})
    text = written.read_text()
    assert "| Parsing | 250 | 100% |" in text and "-->\n<!-- end" not in text
    assert {chart.name for chart in tmp_path.glob("charts/*")} == {
        "speed-memif.svg",
        "speed-veth.svg",
    }


def test_a_short_soak(lab):
    soak = (sys.executable, "-m", "benchlib.soak", "--minutes", 0.01, "--rate", 4000, "-m", 16)
    done = lab.private_host().run(*soak, env={"PYTHONPATH": str(ROOT / "scripts")}, timeout=300)
    assert done.stdout.splitlines()[-1].startswith("passed")


REFILL = """
import argparse
from benchlib import rig, soak
with rig.belayd("loopback", None, "-m", 16, "-t", 2, "-l", "127.0.0.1") as server:
    run = soak.Soak(server, argparse.Namespace(memory=16, rate=1, seed=1))
    for _ in range(3):
        run.fill()
"""


def test_a_soak_counts_readable_items_fairly_after_earlier_reads(lab):
    """S3-FIFO keeps what was read, so the same sample again would find 16% too many."""
    scripts = {"PYTHONPATH": str(ROOT / "scripts")}
    done = lab.private_host().run(sys.executable, "-c", REFILL, env=scripts, timeout=300)
    assert done.stdout.count("filled: ") == 3
