"""The cache in real pools of huge pages."""

import os
import pathlib
import re

import pytest

from harness import program, set_command, wait_until

pytestmark = [pytest.mark.alone, pytest.mark.plain]

MIB, GIB = 1 << 20, 1 << 30
POOLS = pathlib.Path("/sys/kernel/mm/hugepages")
VALUE = 500_000


def reserve(lab, page_size, count):
    pool = POOLS / f"hugepages-{page_size >> 10}kB/nr_hugepages"
    if not os.access(pool, os.W_OK):
        pytest.skip(f"needs root, and a kernel with pages of {page_size >> 20} MiB")
    if int(pool.read_text()):
        pytest.skip("the host has a pool of its own, which must be left alone")
    lab.defer(pool.write_text, "0")
    pool.write_text(str(count))
    if int(pool.read_text()) < count:
        pytest.skip(f"the kernel found no room for {count} pages of {page_size >> 20} MiB")


def status(daemon, name):
    text = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(rf"{name}:\s*(\d+)", text)[1]) << 10


def value_of(number):
    return b"%09d," % number * (VALUE // 10)


def fill(daemon, size):
    """Stores more than `size`, and checks all that is kept. Returns how many bytes that is."""
    client, count = daemon.tcp(), size * 11 // 10 // VALUE
    assert client.exchange(b"flush_all\r\n") == b"OK\r\n"
    for number in range(count):
        assert client.exchange(set_command(f"key{number}", value_of(number))) == b"STORED\r\n"
    kept = 0
    for number in range(count):
        found = client.get(f"key{number}")
        assert found in (None, value_of(number))
        kept += len(found or b"")
    return kept


def backing(daemon):
    return {part["page_size"]: part["bytes"] for part in daemon.control("memory")["huge_pages"]}


@pytest.mark.parametrize(
    "memory, pools",
    [
        (256, {2 * MIB: 128}),
        (600, {GIB: 1}),
        (1100, {GIB: 1, 2 * MIB: 38}),
    ],
)
def test_a_pool_of_the_documented_size_holds_the_whole_cache(lab, memory, pools):
    for page_size, count in pools.items():
        reserve(lab, page_size, count)
    daemon = lab.belayd("-m", memory, shards=4)
    assert backing(daemon) == {size: size * count for size, count in pools.items()}
    before = status(daemon, "RssAnon")
    assert fill(daemon, memory * MIB) > 0.9 * memory * MIB
    assert status(daemon, "RssAnon") - before < 16 * MIB
    shown = lab.local.run(program("belayctl"), "--socket", daemon.control_path, "memory").stdout
    assert shown.count("from the system's pool") == len(pools) and "ordinary" not in shown


def test_a_cache_goes_on_in_ordinary_memory_and_gives_that_back(lab):
    reserve(lab, 2 * MIB, 24)
    daemon = lab.belayd("-m", 96, shards=3)
    assert backing(daemon) == {2 * MIB: 48 * MIB}
    before = status(daemon, "RssAnon")
    for memory in 96, 192, 24, 96:
        daemon.control("memory", size=f"{memory}M")
        assert fill(daemon, memory * MIB) > 0.8 * memory * MIB
        ordinary = max(memory - 48, 0) * MIB
        wait_until(
            lambda: abs(status(daemon, "RssAnon") - before - ordinary) < 20 * MIB,
            f"{ordinary} bytes of ordinary memory",
        )


def test_a_small_cache_leaves_a_large_page_alone(lab):
    reserve(lab, GIB, 1)
    assert backing(lab.belayd("-m", 64)) == {}
