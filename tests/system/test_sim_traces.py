"""belay-sim on the traces that users bring: what it says of them, and whether that is true."""

import collections
import gzip
import json
import lzma
import os
import random
import re
import subprocess
import termios
import zlib

import pytest
from harness import program, set_command
from test_sim import sim

MIB = 1 << 20
ITEM_HEADER = 24
HEADING = "time,op,key,key_size,value_size,ttl,hit\n"


def study(*flags, **options):
    return json.loads(sim("--json", "--allocator=curve", *flags, **options).stdout)


@pytest.mark.parametrize("name, pack", [("gzip", gzip.compress), ("xz", lzma.compress)])
def test_it_says_how_it_read_a_trace(name, pack):
    rows = (
        {"id": i, "timeMs": 40000 * i, "page_key": i % 3, "bytes": 9, "ttl": 60, "\x1b[2J": 0}
        for i in range(30)
    )
    packed = pack("".join(json.dumps(row) + "\n" for row in rows).encode())
    done = sim("-", stdin=packed)
    assert done.stderr == b""
    assert done.stdout.decode().startswith(
        f"format:           jsonl, in {name}\n"
        "columns used:     key=page_key, size=bytes, ttl=ttl, time=timeMs:ms\n"
        "columns ignored:  id, \\x1b[2J\n"
        "assumed:          every request is a get\n\n"
    )
    result = study("-", stdin=packed)
    assert result["trace"] == {
        "format": "jsonl",
        "compression": name,
        "columns": {"key": "page_key", "size": "bytes", "ttl": "ttl", "time": "timeMs"},
        "units": {"time": "ms"},
        "ignored_columns": ["id", "\\x1b[2J"],
        "assumed": ["every request is a get"],
        "dropped": 0,
        "sample": 1,
    }
    assert (result["runs"][0]["miss_ratio"], result["warnings"]) == (1, [])
    assert study("-", "--columns=ttl=none", stdin=packed)["runs"][0]["misses"] == 3
    assert f"the {name} data is cut short" in sim("-", stdin=packed[:-3], status=1).stderr.decode()


@pytest.mark.parametrize("count", [50, 200000])
def test_a_trace_in_which_every_key_is_new_gets_a_warning(count):
    trace = "key,page,size\n" + "".join(f"request-{i},{i % 7},9\n" for i in range(count))
    done = sim("-", "--json", "--allocator=static", stdin=trace.encode())
    (warning,) = json.loads(done.stdout)["warnings"]
    assert warning.startswith("every key is new") and "'key'" in warning
    assert done.stderr.decode() == f"belay-sim: warning: {warning}\n"
    assert study("-", "--columns=key=page", stdin=trace.encode())["warnings"] == []


@pytest.mark.parametrize(
    "size, cause, cure",
    [
        (0, "--columns size=none --value-size", ["--columns=size=none", "--value-size=9"]),
        (2 * MIB, "raise -I", ["-I4M"]),
    ],
)
def test_a_trace_that_stores_nothing_gets_a_warning_with_the_cure(size, cause, cure):
    trace = ("key,size,op\n" + "".join(f"k{i % 5},{size},get\n" for i in range(50))).encode()
    (warning,) = study("-", stdin=trace)["warnings"]
    assert warning.startswith("nothing was ever stored") and cause in warning
    cured = study("-", *cure, stdin=trace)
    assert (cured["runs"][0]["misses"], cured["warnings"]) == (5, [])


def test_an_ignored_count_gets_a_warning_and_a_country_does_not():
    trace = b"key,size,Count,country\na,1,3,1\na,1,4,2\n"
    (warning,) = study("-", stdin=trace)["warnings"]
    assert "--columns count=Count" in warning
    for choice, requests in ("Count", 7), ("none", 2):
        result = study("-", f"--columns=count={choice}", stdin=trace)
        assert (result["requests"], result["warnings"]) == (requests, [])


def test_a_scan_that_never_hits_is_not_taken_for_new_keys():
    trace = "".join(f"{i % 100000:05}\n" for i in range(200000)).encode()
    result = json.loads(
        sim("-", "--json", "-m2", "--allocator=static", "--eviction=lru", stdin=trace).stdout
    )
    assert (result["runs"][0]["miss_ratio"], result["warnings"]) == (1, [])


def test_memcacheds_watch_replays_as_memcached_counted(lab):
    server = lab.memcached()
    watcher, clients, rng = server.tcp(), [server.tcp(), server.tcp()], random.Random(1)
    assert watcher.ask("watch fetchers mutations\r\n") == b"OK\r\n"
    log = b"OK\r\n"
    for turn in range(10):
        for _ in range(50):
            client, key = rng.choice(clients), f"é%/{rng.randrange(100)}"
            if client.get(key) is None or rng.random() < 0.1:
                client.set(key, "v" * 300, expiry=3600)
            elif rng.random() < 0.2:
                client.ask(rng.choice(["add", "append", "replace"]) + f" {key} 0 0 2\r\nvv\r\n")
        # memcached drops events when it has too many to send.
        clients[0].set(f"fence{turn}", "")
        log += watcher.read_until(b"type=item_store key=fence%d " % turn) + watcher.read_line()
    assert clients[0].ask(set_command("gone", "v", expiry=-1)) == b"STORED\r\n"
    assert clients[0].get_many(["gone", "last"]) == {}
    log += watcher.read_until(b"key=last") + watcher.read_line()

    stats, result = clients[0].stats(), study("-", stdin=log)
    (run,) = result["runs"]
    assert (result["trace"]["format"], result["warnings"]) == ("watch", [])
    assert (run["gets"], run["misses"]) == (stats["cmd_get"], stats["get_misses"])
    assert run["recorded_miss_ratio"] == pytest.approx(run["miss_ratio"])
    assert run["curr_items"] == stats["curr_items"]
    held = clients[0].get_many([f"é%/{i}" for i in range(100)] + [f"fence{i}" for i in range(10)])
    assert run["bytes"] == sum(ITEM_HEADER + len(key + value) for key, value in held.items())


def recording(rows, sample=1, memory=64 * MIB, tenants=""):
    daemon = f"# belay-record version=1 sample={sample} memory={memory} shards=2\n"
    return (daemon + tenants + HEADING + "".join(f"{row}\n" for row in rows)).encode()


def test_a_recording_fills_a_miss_only_if_its_client_did_not():
    rows = [
        "0,get,unfilled,8,0,0,0",
        "0,get,unfilled,8,0,0,0",
        "0,get,filled,6,0,0,0",
        "0,set,filled,6,10,100,0",
        "0,get,warm,4,10,0,1",  # the daemon had it, so no set follows
        "0,get,warm,4,10,0,1",
        "90,get,filled,6,0,0,0",  # the daemon had evicted it, so its TTL does not start again
        "90,set,filled,6,10,100,0",
        "110,get,filled,6,10,0,1",
    ]
    result = study("-", stdin=recording(rows))
    (run,) = result["runs"]
    assert (run["gets"], run["misses"], run["total_items"]) == (7, 5, 3)
    assert run["recorded_miss_ratio"] == pytest.approx(4 / 7)
    assert "starts empty, which adds about 14 points" in result["warnings"][0]
    assert study("-", "--warm-up=5", stdin=recording(rows))["warnings"] == []


@pytest.mark.parametrize(
    "row, alive, grown",
    [
        ("add,k,1,50,0,1", False, 0),
        ("append,k,1,50,0,1", False, 50),
        ("incr,k,1,11,0,1", False, 1),
        ("replace,k,1,50,0,1", True, 40),
        ("touch,k,1,10,100,1", True, 0),
    ],
)
def test_a_recorded_write_changes_the_size_and_expiry_as_its_command_does(row, alive, grown):
    def replay(*rows):
        return study("-", stdin=recording(["0,set,k,1,10,5,0", *rows]))["runs"][0]

    early, late = "2,get,k,1,0,0,0", "9,get,k,1,0,0,0"
    assert replay(f"1,{row}", early)["bytes"] - replay(early)["bytes"] == grown
    assert replay(f"1,{row}", late)["misses"] == (not alive)


@pytest.fixture(scope="module")
def traffic():
    """Two tenants' look-aside reads through an LRU of 8,000 items, as (key, rows)."""
    rng, held, events = random.Random(1), collections.OrderedDict(), []
    for i in range(200000):
        key = f"{'ab'[i % 2]}%3A{int(20000 * rng.random() ** 1.5):016x}"
        hit = held.pop(key, False)
        held[key] = True
        rows = f"{i / 1000},get,{key},20,{2000 * hit},0,{hit:d}"
        events.append((key, rows if hit else f"{rows}\n{i / 1000},set,{key},20,2000,0,0"))
        if len(held) > 8000:
            held.popitem(last=False)
    return events


def sampled(traffic, sample):
    tenants = f"# tenant name=a prefix=a%3A reserve=0 limit={4 * MIB}\n"
    tenants += "# tenant name=b prefix=b%3A reserve=0 limit=0\n"
    rows = [rows for key, rows in traffic if zlib.crc32(key.encode()) % sample == 0]
    kept = {name: sum(f",get,{name}%" in row for row in rows) for name in "ab"}
    counts = (
        f"# reads tenant={name} all={len(traffic) // 2} sampled={kept[name]}" for name in kept
    )
    return recording([*rows, *counts], sample, 24 * MIB, tenants)


@pytest.mark.plain
def test_a_sample_of_the_keys_gives_what_all_of_them_do(traffic):
    flags = "-", "-m", "24,48", "--warm-up=150k"
    whole, part = (study(*flags, stdin=sampled(traffic, sample)) for sample in (1, 3))
    (warning,) = part["warnings"]  # the LRU behind these rows is smaller than their head says
    assert part["trace"]["sample"] == 3 and "where the daemon missed" in warning
    assert part["requests"] == pytest.approx(whole["requests"], rel=0.05)
    for real, scaled in zip(whole["runs"], part["runs"]):
        assert (scaled["memory"], scaled["shards"]) == (real["memory"], 2)
        assert scaled["curr_items"] == pytest.approx(real["curr_items"], rel=0.1)
        for ours, theirs in zip([scaled, *scaled["tenants"]], [real, *real["tenants"]]):
            for count in "gets", "bytes":
                assert ours[count] == pytest.approx(theirs[count], rel=0.1)
            for ratio in "miss_ratio", "recorded_miss_ratio":
                assert ours[ratio] == pytest.approx(theirs[ratio], abs=0.03)


def test_a_recording_gives_what_the_user_does_not_at_the_real_scale(traffic, tmp_path):
    trace, config = sampled(traffic[:30000], 3), tmp_path / "conf"
    table = sim("-", stdin=trace).stdout.decode()
    assert "1 key in 3" in table and re.search(
        r"^24 MiB +curve +s3fifo +a .* [34]\S* MiB$", table, re.M
    )
    config.write_text("[tenant a]\nprefix = a:\nreserve = 20M\n[tenant c]\nprefix = a:c\n")
    result = study("-", "--config", config, stdin=trace)
    assert result["runs"][0]["memory"] == 24 * MIB
    assert "no get is for tenant 'c'" in result["warnings"][0]
    config.write_text("[belayd]\nmemory = 100M\n")
    assert study("-", "--config", config, stdin=trace)["runs"][0]["memory"] == 100 * MIB

    assert "8 MiB was simulated in 2.67 MiB" in study("-", "-m8", stdin=trace)["warnings"][0]
    assert (
        b"give at least -m 3M"
        in sim("-", "-m2", "--config=/dev/null", stdin=trace, status=64).stderr
    )
    assert b"only a sample" in sim("-", "--backend=a", stdin=trace, status=64).stderr


def test_a_hot_key_outside_the_sample_does_not_raise_the_miss_ratio():
    tenant = "# tenant name=hot prefix=hot reserve=0 limit=0\n"
    rows = [f"0,get,{key}{i},5,0,0,0" for key in ("hot", "cold") for i in (1, 1, 2, 3, 4)]
    rows.append("0,set,other,5,1,0,0")
    result = study("-", stdin=recording(rows, 4, tenants=tenant))
    assert result["runs"][0]["miss_ratio"] == 1 and "count of reads" in result["warnings"][0]
    rows += ["# reads tenant=added all=20 sampled=5", "# reads tenant=hot all=380 sampled=5"]
    result = study("-", stdin=recording(rows, 4, tenants=tenant))
    (run,) = result["runs"]
    assert (result["requests"], result["warnings"]) == (404, [])
    assert (run["miss_ratio"], run["recorded_miss_ratio"]) == (0.1, 0.1)
    assert [(t["gets"], t["misses"]) for t in run["tenants"]] == [(20, 20), (380, 20)]


def one_hot_key(sample=1, reserve=0):
    tenant = f"# tenant name=quiet prefix=q reserve={reserve} limit=0\n"
    rows = [*["0,get,k,1,10,0,1"] * 200, "# reads tenant=default all=2000 sampled=200"]
    return recording(rows, sample, tenants=tenant)


@pytest.mark.parametrize(
    "trace, floor, reason",
    [
        (one_hot_key(), 2, "twice the largest item"),
        (one_hot_key(reserve=23 * MIB), 23, "reserves"),
        (one_hot_key(sample=5), 5, "one key in 5"),
    ],
    ids=["item", "reserves", "sample"],
)
def test_the_search_goes_down_to_its_floor_and_says_what_that_is(tmp_path, trace, floor, reason):
    path = tmp_path / "trace"
    path.write_bytes(trace)
    result = study(path, "--target-miss-ratio=50%")
    (run,), (warning,) = result["runs"], result["warnings"]
    assert (run["memory"], run["less_might_do"]) == (floor * MIB, True)
    assert "less might, but cannot be tried" in warning and reason in warning
    assert f"<= {floor} MiB".encode() in sim(path, "--target-miss-ratio=50%").stdout


def on_a_terminal(*flags):
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    argv, shown = [program("belay-sim"), "--progress=off", *flags], b""
    with subprocess.Popen(
        argv, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "dumb"}
    ):
        os.close(terminal)
        with pytest.raises(OSError), open(screen, "rb", buffering=0) as reader:
            while part := reader.read(4096):
                shown += part
    return shown.decode()


@pytest.mark.parametrize(
    "flags, status",
    [("--help", 0), ("-m1280", 0), ("--target-miss-ratio=0.001%", 0), ("-m4", 64)],
)
def test_all_that_it_prints_fits_a_terminal_in_whole_words(tmp_path, flags, status):
    path = tmp_path / "trace"
    path.write_bytes(one_hot_key(sample=5))
    shown, piped = on_a_terminal(flags, path), sim(flags, path, status=status)
    whole = (piped.stdout + piped.stderr).decode()
    assert max(map(len, shown.splitlines())) <= 80 < max(map(len, whole.splitlines()))
    assert set(shown.split()) <= set(whole.split())
    assert shown.split()[-8:] == whole.split()[-8:]
