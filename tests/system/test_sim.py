"""belay-sim as its users run it."""

import json
import os
import re
import struct
import subprocess
from xml.etree import ElementTree

import pytest
from harness import program

SMALL = ("-w", "etc", "--scale", 0.01, "-m", 2)
SVG = "{http://www.w3.org/2000/svg}"


def sim(*flags, stdin=b"", status=0, prefix=()):
    argv = [str(word) for word in (*prefix, program("belay-sim"), *flags)]
    done = subprocess.run(argv, input=stdin, capture_output=True, timeout=120)
    assert done.returncode == status, done.stderr
    return done


def runs(*flags, **options):
    return json.loads(sim("--json", *flags, **options).stdout)["runs"]


def one_run(*flags, **options):
    (run,) = runs("--allocator=curve", *flags, **options)
    return run


def test_the_table_has_each_combination_and_a_baseline():
    done = sim(*SMALL, "-m", "4M", "--plot", "--progress=on")
    rows = re.findall(r"^ *(\d) MiB +(\w+) +(\w+) +[\d.]+%", done.stdout.decode(), re.M)
    policies = [("curve", "s3fifo"), ("static", "lru")]
    assert rows == [(size, *policy) for size in "24" for policy in policies]
    assert b"Miss ratio against memory" in done.stdout
    assert re.match(rb"4 runs: [\d.]+k requests, .* done, .* left\n", done.stderr)


def test_a_run_repeats_exactly_whatever_runs_beside_it():
    together = runs(*SMALL, "--allocator=all", "-t2")
    assert len(together) == 4
    assert one_run(*SMALL, "-t2") == together[0]
    assert one_run(*SMALL, "-t2", "--seed=2")["misses"] != together[0]["misses"]


def test_it_needs_no_privilege():
    drop = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    assert one_run(*SMALL, prefix=drop)["gets"] == 100000


def test_the_client_fills_writes_deletes_and_waits_out_expiry():
    trace = b"""time,key,op,size,ttl
        0,a,get,10,0
        0,a,get,10,0
        0,b,get,0,0
        0,b,get,0,0
        0,b,set,10,5
        4,b,get,10,0
        7,b,get,0,0
        7,a,delete,,
        7,a,get,10,0
        7,c,get,2000000,0
        7,c,get,2000000,0
    """
    run = one_run("-", stdin=trace)
    assert (run["gets"], run["misses"], run["refused"], run["curr_items"]) == (9, 7, 2, 1)
    assert one_run("-", "--warm-up=5", stdin=trace)["misses"] == 4


def test_records_give_what_their_generator_gives_from_a_file_or_a_zstd_pipe(tmp_path):
    path = tmp_path / "workload"
    sim(*SMALL, "--write-records", path)
    packed = subprocess.check_output(["zstd", "-c", path])
    expected = one_run(*SMALL)["misses"]
    assert one_run(path, "-m2")["misses"] == expected
    assert one_run("-", "-m2", stdin=packed)["misses"] == expected
    keys = {key for key, _, _ in struct.iter_unpack("<3I", path.read_bytes())}
    assert one_run(path)["misses"] == len(keys)


def test_the_search_finds_the_least_memory_that_is_enough():
    flags = ("-w", "uniform:keys=4k,size=1k,requests=40k", "-I", "64k", "--warm-up=20k")
    found = one_run(*flags, "-m1", "--target-miss-ratio=50%")
    assert found["target_reached"] and found["miss_ratio"] <= 0.5 and not found["less_might_do"]
    assert one_run(*flags, "-m", f"{int(found['memory'] * 0.9)}B")["miss_ratio"] > 0.5
    assert not one_run(*SMALL, "--target-miss-ratio=0.01")["target_reached"]


def test_a_back_end_waits_as_queueing_theory_says():
    """Arrivals are evenly spaced, so this is D/M/1, whose mean time at half load is 1.255."""
    flags = ("-w", "scan:keys=50k,requests=50k", "--rate=500", "--backend=default:servers=1")
    backend = one_run(*flags)["tenants"][0]["backend"]
    assert backend["queries"] == 50000
    assert backend["mean_us"] == pytest.approx(1255, rel=0.05)
    assert backend["p99_us"] == pytest.approx(1255 * 4.605, rel=0.1)


def test_charts_are_well_formed_and_keep_names_as_text(tmp_path):
    config, trace = tmp_path / "belayd.conf", tmp_path / "<b>&\x1b.txt"
    config.write_text("[tenant web]\nprefix = web:\nreserve = 1M\n")
    trace.write_text("".join(f"web:{i % 500}\nother:{i}\n" for i in range(3000)))
    done = sim(trace, "--config", config, "-m2,4", "--svg", tmp_path / "charts")
    assert re.search(rb"web +3k +16.67%", done.stdout)
    texts = {
        path.stem: [text.text for text in ElementTree.parse(path).iter(f"{SVG}text")]
        for path in (tmp_path / "charts").iterdir()
    }
    assert set(texts) == {"miss-ratio", "size", "classes-1", "classes-2", "tenants-1", "tenants-2"}
    assert f"{tmp_path}/<b>&\\x1b.txt" in texts["size"]
    assert "web" in texts["tenants-1"]


@pytest.mark.parametrize(
    "flags, stdin, status, message",
    [
        ([], b"", 64, "give either a trace or --workload"),
        (["-", "--alocator=lama"], b"", 64, "did you mean --allocator?"),
        (["-", "--eviction=fifo"], b"", 64, "s3fifo"),
        (["-", "--config=/nonexistent"], b"", 64, "/nonexistent"),
        (["/nonexistent"], b"", 1, "/nonexistent: No such file"),
        (["-"], b"", 1, "no requests"),
        (["-", "--svg=/dev/null/charts"], b"", 1, "cannot draw in /dev/null/charts"),
        (["-"], b"key,size\na,1\nb,\x1b[2J\n", 1, "standard input, line 3: the size is '\\x1b[2J'"),
        (["-", "--target-miss-ratio=0.1"], b"a\n", 1, "a file and not a pipe"),
        (["-", "--backend=web"], b"a\n", 1, "no tenant 'web'"),
    ],
)
def test_mistakes_are_named(flags, stdin, status, message):
    assert message in sim(*flags, stdin=stdin, status=status).stderr.decode()
