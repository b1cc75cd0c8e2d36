"""-e: what a restart keeps."""

import glob
import signal
import threading
import time

import pytest

from harness import TRANSPORTS, set_command, wait_until
from harness.faults import stalled_shard
from harness.snapshots import assert_same, describe, held, numbered, parse, store, store_variety

MIB = 1 << 20


@pytest.fixture
def path(lab):
    return lab.new_path("cache")


def tenants(lab, text):
    config = lab.new_path("conf")
    config.write_text(text)
    return "--config", config


@pytest.mark.parametrize(
    "stop, before, after",
    [
        (signal.SIGTERM, "-t 1", "-t 3 -m 32 --allocator static --eviction lru"),
        (signal.SIGUSR1, "-t 4", "-t 1 -m 256 -f 2"),
        (signal.SIGINT, "-t 2 --eviction midpoint", "-t 2 --allocator cliffhanger"),
    ],
)
def test_every_item_is_as_it_was_under_other_settings(lab, path, stop, before, after):
    old = lab.belayd("-e", path, *before.split())
    keys = store_variety(old)
    described = describe(old, keys)
    assert len(described[0]) == len(keys)
    old.process.stop(stop)
    assert f"saved {len(keys)} items" in old.process.log

    web = tenants(lab, "[tenant web]\nprefix = web:")
    new = lab.belayd("--memory-file", path, *web, *after.split())
    assert f"loaded {len(keys)} items" in new.process.log
    assert_same(describe(new, keys), described)
    listed = {tenant["name"]: tenant for tenant in new.control("tenant.list")["tenants"]}
    assert listed["web"]["items"] == sum(key.startswith(b"web:") for key in keys)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_it_serves_the_items_again_on_every_transport(lab, path, transport):
    wire = None if transport == "sockets" else lab.wire(transport)
    old = lab.belayd("-e", path, shards=2, wire=wire)
    old.udp().set("udp", "one")
    old.tcp().set("tcp", "two")
    old.process.stop()
    assert "cut off" not in old.process.log
    new = lab.belayd("-e", path, shards=2, wire=wire)
    assert (new.udp().get("tcp"), new.tcp().get("udp")) == (b"two", b"one")


def test_no_cas_value_comes_twice_and_an_old_one_still_works(lab, path):
    def cas_of_set(client, key):
        return int(client.ask(f"ms {key} 1 c\r\nx\r\n").removeprefix(b"HD c"))

    old = lab.belayd("-e", path, shards=4)
    client = old.tcp()
    kept = cas_of_set(client, "kept")
    highest = max(cas_of_set(client, "busy") for _ in range(500))
    client.ask("delete busy\r\n")
    old.process.stop()
    client = lab.belayd("-e", path, shards=3).tcp()
    assert client.ask(f"cas kept 0 0 1 {kept}\r\ny\r\n") == b"STORED\r\n"
    assert min(cas_of_set(client, f"new{n}") for n in range(100)) > highest


def test_time_goes_on_while_it_is_down(lab, path):
    old = lab.belayd("-e", path)
    client = old.tcp()
    client.set("brief", "x", expiry=1)
    client.set("long", "x", expiry=100)
    old.process.stop()
    time.sleep(2.2)
    new = lab.belayd("-e", path)
    assert new.stats()["curr_items"] == 1
    life, idle = (int(word[1:]) for word in new.tcp().ask("mg long t l\r\n").split()[1:])
    assert 60 < life <= 98 and 2 <= idle < 40


def test_what_was_flushed_stays_so_and_a_pending_flush_still_comes(lab, path):
    old = lab.belayd("-e", path, *tenants(lab, "[tenant web]\nprefix = web:"), shards=2)
    web, others = store(old, numbered(b"web:", 30000)), store(old, numbered(b"k", 100))
    old.control("tenant.flush", name="web")
    assert old.tcp().ask("flush_all 600\r\n") == b"OK\r\n"
    old.process.stop()

    new = lab.belayd("-e", path)
    assert (held(new, web), held(new, others)) == (0, 100)
    new.process.stop()
    header, _ = parse(path.read_bytes())
    assert 500_000 < header.flush_ms - header.unix_ms <= 600_250

    last = lab.belayd("-e", path)
    assert last.tcp().ask("flush_all 1\r\n") == b"OK\r\n"
    last.process.stop()
    time.sleep(1.3)
    assert held(lab.belayd("-e", path), others) == 0


@pytest.mark.plain
@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_wall_clock_changes_neither_the_age_nor_an_expiry(lab, path, step):
    old = lab.belayd("-e", path)
    old.tcp().set("key", "x", expiry=600)
    old.process.stop()
    stepped = {
        "LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
        "FAKETIME": f"{step:+}",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    client = lab.belayd("-e", path, env=stepped).tcp()
    assert abs(client.stats()["time"] - step - time.time()) < 60
    assert 540 < int(client.ask("mg key t\r\n").removeprefix(b"HD t")) <= 600


@pytest.mark.parametrize("shards, eviction", [(1, "s3fifo"), (3, "lru")])
def test_less_memory_keeps_what_was_read_and_then_what_is_newest(lab, path, shards, eviction):
    old = lab.belayd("-e", path, "-m", 64, "--eviction", eviction, shards=shards)
    hot = store(old, numbered(b"hot", 3000) | numbered(b"large", 20, 20_000))
    oldest, _, newest = (
        store(old, {b"%06d" % n: b"v" * 300 for n in numbers})
        for numbers in (range(30000), range(30000, 60000), range(60000, 63000))
    )
    held(old, hot)
    old.process.stop()
    new = lab.belayd("-e", path, "-m", 8, shards=2)
    assert [held(new, group) for group in (hot, newest, oldest)] == [len(hot), len(newest), 0]
    assert new.stats()["curr_items"] > 15000


def test_reserves_are_filled_first_and_limits_hold(lab, path):
    old = lab.belayd("-e", path, shards=2)
    quiet = store(old, numbered(b"quiet:", 2000, 1000))
    capped, busy = (store(old, numbered(prefix, 30000, 200)) for prefix in (b"capped:", b"busy:"))
    held(old, capped | busy)
    old.process.stop()
    rules = "[tenant quiet]\nprefix = quiet:\nreserve = 3M\n"
    rules += "[tenant capped]\nprefix = capped:\nlimit = 1M\n"
    new = lab.belayd("-e", path, "-m", 8, *tenants(lab, rules), shards=2)
    assert held(new, quiet) == len(quiet)
    assert held(new, capped) < MIB / 200 and held(new, busy) > 10000


def test_it_knows_again_which_items_were_hot(lab, path):
    flags = "-e", path, "-m", 8, "--allocator", "static"
    old = lab.belayd(*flags)
    hot = store(old, numbered(b"hot", 5000))
    held(old, hot)
    store(old, numbered(b"cold", 30000))
    old.process.stop()
    new = lab.belayd(*flags)
    store(new, numbered(b"flood", 100_000))
    assert held(new, hot) > 0.99 * len(hot)  # a store passes over only so many


def test_a_value_above_the_new_limit_is_left_out(lab, path):
    old = lab.belayd("-e", path, "-I", "8m")
    values = store(old, {b"huge": b"x" * 5 * MIB, b"large": b"y" * 3000, b"small": b"z"})
    old.process.stop()
    new = lab.belayd("-e", path, "-I", "2k")
    assert held(new, values) == 1 and "2 exceed -I" in new.process.log


def test_what_has_reached_the_host_is_answered_and_saved(lab, path):
    old = lab.belayd("-e", path, "-I", "1m", shards=1)
    values = store(old, numbered(b"k", 3) | {b"large": b"v" * 900_000})
    early, udp = old.tcp(), old.udp()
    early.ask("version\r\n")
    with stalled_shard(old, 0):
        late = old.tcp()
        early.send("delete k0\r\n" + "get large\r\n" * 5)
        late.send("delete k1 noreply\r\n")
        late.close()
        request = udp.send("delete k2\r\n")
        old.process.send_signal(signal.SIGTERM)
        old.process.wait_for_log("stopping on SIGTERM")
    assert early.read_to_close().count(b"v\r\nEND\r\n") == 5
    assert udp.receive(request) == b"DELETED\r\n"
    assert old.process.wait() == 0
    assert held(lab.belayd("-e", path), values) == 1


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_datagrams_that_wait_at_the_stop_are_executed(lab, path, transport):
    old = lab.belayd("-e", path, transport=transport, shards=1)
    values, udp = store(old, numbered(b"k", 200)), old.udp()
    udp.receive(udp.send("version\r\n"))
    with stalled_shard(old, 0):
        for key in values:
            udp.send(b"delete %b noreply\r\n" % key)
        old.process.send_signal(signal.SIGTERM)
        old.process.wait_for_log("stopping on SIGTERM")
    assert old.process.wait() == 0
    assert held(lab.belayd("-e", path), values) == 0


@pytest.mark.threads
def test_every_acknowledged_write_survives_a_stop_under_load(lab, path):
    old = lab.belayd("-e", path, shards=3)
    acknowledged = {}

    def count(client, key):
        client.set(key, "0")
        try:
            while True:
                acknowledged[key] = int(client.ask(b"incr %b 1\r\n" % key))
        except (EOFError, ConnectionError):
            pass

    threads = [threading.Thread(target=count, args=(old.tcp(), b"n%d" % n)) for n in range(6)]
    for thread in threads:
        thread.start()
    wait_until(lambda: len(acknowledged) == 6 and min(acknowledged.values()) > 50, "the load")
    old.process.stop()
    for thread in threads:
        thread.join()
    saved = lab.belayd("-e", path).tcp().get_many(acknowledged)
    assert {key: int(value) for key, value in saved.items()} == acknowledged


def test_a_client_that_reads_nothing_cannot_keep_it_from_saving(lab, path):
    old = lab.belayd("-e", path)
    client = old.tcp()
    client.send(set_command("large", b"v" * 900_000) + b"get large\r\n" * 100)
    old.wait_for_stat("get_hits")
    old.process.stop()
    assert "cut off clients" in old.process.log
    assert lab.belayd("-e", path).stats()["curr_items"] == 1


def test_without_a_file_sigusr1_just_stops_it(lab):
    lab.belayd().process.stop(signal.SIGUSR1)
