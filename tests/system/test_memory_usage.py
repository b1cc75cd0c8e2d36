"""Where all of -m is, as `memory` and `top` show it."""

import re

import pytest

from harness import program, set_command

MIB = 1 << 20
HEADER = 24


def store(daemon, count, size):
    client, batch = daemon.tcp(), max(1, min(1000, 100_000 // size))
    for start in range(0, count, batch):
        numbers = range(start, min(start + batch, count))
        client.exchange(b"".join(set_command(f"{n:08}", b"x" * size) for n in numbers))


def usage(daemon):
    result = daemon.control("memory")
    assert sum(result["usage"].values()) == result["memory"] + result["excess"]
    assert min(result["usage"].values()) >= 0
    return result["usage"]


def test_each_part_is_what_the_items_and_classes_imply(lab):
    daemon = lab.belayd("-m", 16, shards=2)
    assert usage(daemon)["unused_pages"] > 15 * MIB
    store(daemon, 1000, 777)
    parts, stats, classes = usage(daemon), daemon.stats(), daemon.control("classes")
    (row,) = classes["classes"]
    assert parts["items"] == 1000 * (HEADER + 8 + 777)
    assert parts["free_chunks"] == row["free_chunks"] * row["chunk_size"]
    in_pages = parts["items"] + parts["rounding"] + parts["free_chunks"]
    assert in_pages == row["pages"] * classes["page_size"]
    assert (parts["index"], parts["shadow_queues"]) == (stats["hash_bytes"], stats["shadow_bytes"])


@pytest.mark.parametrize("count, size", [(120_000, 1), (5000, 1000), (60, 100_000)])
def test_a_full_cache_looks_full(lab, count, size):
    daemon = lab.belayd("-m", 4, "-I", "128k", shards=2)
    store(daemon, count, size)
    assert daemon.stats()["evictions"]
    assert usage(daemon)["unused_pages"] < 4 * MIB / 10
    assert daemon.control("memory")["excess"] == 0

    def belayctl(*words):
        return lab.local.run(program("belayctl"), "--socket", daemon.control_path, *words).stdout

    shares = re.findall(r"^  \w.* ([\d.]+)%", belayctl("memory"), re.M)
    assert len(shares) == 7 and sum(map(float, shares)) == pytest.approx(100, abs=0.35)
    frame = belayctl("top", "--interval", "10ms")
    assert float(re.search(r"Memory ([\d.]+) MiB of 4 MiB in use", frame)[1]) > 3.6
    shares = re.findall(r"(\d+)%", re.search(r"^  items .*", frame, re.M)[0])
    assert len(shares) == 6 and sum(map(int, shares)) == pytest.approx(100, abs=3)


def test_the_parts_add_up_while_the_cache_shrinks_and_after_a_flush(lab):
    daemon = lab.belayd("-m", 16, shards=2)
    store(daemon, 15000, 1000)
    result = daemon.control("memory", size="4M")
    assert sum(result["usage"].values()) == 4 * MIB + result["excess"]
    daemon.process.wait_for(lambda: sum(usage(daemon).values()) == 4 * MIB, "it to shrink")
    daemon.control("flush")
    daemon.process.wait_for(lambda: not usage(daemon)["items"], "the sweep")
    assert usage(daemon)["unused_pages"] > 3 * MIB


def test_memory_lent_to_paused_uploads_is_not_shown_as_unused(lab):
    daemon = lab.belayd("-m", 16, "--max-pending", "1M")
    for number in range(4):
        daemon.tcp().send(set_command(f"up:{number}", b"x" * 900_000)[:-1000])
    daemon.process.wait_for(lambda: usage(daemon)["in_transit"] > 3 * MIB, "the loan")
    assert usage(daemon)["unused_pages"] < 13 * MIB


@pytest.mark.plain
@pytest.mark.parametrize("shards", [1, 127])
def test_a_busy_full_cache_takes_no_more_than_the_doctor_says(lab, shards):
    flags = ("-m", 2 * shards, "-t", shards, "-I", "128k")
    doctor = lab.local.run(program("belayd"), "--doctor", *flags, check=False).stdout
    promised = int(re.search(r"a full cache takes (\d+) MiB", doctor)[1]) * MIB
    daemon = lab.belayd(*flags)
    load = (program("belay-bench"), "--server", daemon.endpoint, "--flows", 256, "--multiget", 8)
    large = ("--keys", 3000 * shards, "--value-size", 1000, "--window", 2048)
    daemon.client.run(*load, "--tcp", *large, "--sets", 0.3, "--operations", "300k")
    small = ("--prefix", "small:", "--keys", "10k", "--timeout", "30s")
    daemon.client.run(*load, "--udp", *small, "--operations", "200k")
    assert daemon.stats()["evictions"] and daemon.process.memory("VmHWM") < promised


@pytest.mark.plain
def test_the_most_shards_start_on_a_dpdk_port(lab):
    daemon = lab.belayd("-m", 256, transport="tap", shards=127)
    store(daemon, 1000, 10)
    assert daemon.udp().get("00000999") == b"x" * 10
