"""Large values stream: clients may pause in either direction, and cost the daemon little."""

import concurrent.futures
import socket
import struct

import pytest

from binary_frames import Op, frame, read_response
from harness import set_command, value_reply, wait_until
from harness.checks import growth_within, hit, noise

MIB = 1 << 20
BIG = 1_000_000
HUGE = 12_000_000  # more than the kernel's buffers take of one connection


def narrow(daemon):
    """A connection whose kernel buffer does not take much of what its client has not read."""
    tcp = daemon.tcp()
    tcp.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 << 10)
    return tcp


def begin_reading(daemon, key, size=HUGE):
    tcp = narrow(daemon)
    tcp.send(f"get {key}\r\n")
    assert tcp.read_line() == b"VALUE %b 0 %d\r\n" % (key.encode(), size)
    return tcp


def fill_up(tcp, mebibytes, prefix="fill"):
    value = bytes(20_000)
    for start in range(0, mebibytes * MIB // len(value), 100):
        keys = (f"{prefix}:{n}" for n in range(start, start + 100))
        tcp.exchange(b"".join(set_command(key, value, noreply=True) for key in keys))


@pytest.mark.parametrize("pending", ["64K", "64M"])
@pytest.mark.parametrize("shards", [1, pytest.param(3, marks=pytest.mark.threads)])
def test_every_read_of_every_protocol_passes_values_of_any_size(lab, shards, pending):
    daemon = lab.belayd("--max-pending", pending, shards=shards)
    text, binary = daemon.tcp(), daemon.tcp()
    sizes = [0, 8192, 12287, 12288, 12289, 2 * 12288, 100_000, 256 << 10, (256 << 10) + 1, MIB]
    values = {b"k%d" % size: noise(size, seed=size) for size in sizes}
    for key, value in values.items():
        text.set(key, value, flags=7)
    for key, value in values.items():
        whole = value_reply(key, value, flags=7) + b"END\r\n"
        assert text.ask(b"get %b\r\n" % key) == text.ask(b"gat 0 %b\r\n" % key) == whole
        assert text.ask(b"mg %b v f O5\r\n" % key) == b"VA %d f7 O5\r\n%b\r\n" % (len(value), value)
        binary.send(frame(Op.GETKQ, key) + frame(Op.GAT, key, extras=bytes(4)))
        first, second = read_response(binary.read), read_response(binary.read)
        assert (first.key, first.value, second.key, second.value) == (key, value, b"", value)
    assert list(text.get_many(values).items()) == list(values.items())
    stats = daemon.stats()
    assert stats["get_hits"] == 4 * len(values) and stats["touch_hits"] == 2 * len(values)


def test_commands_behind_a_large_read_keep_their_order(lab):
    tcp = lab.belayd(shards=3).tcp()
    old, new = noise(BIG), noise(BIG, seed=1)
    tcp.set("big", old)
    tcp.send(b"get big\r\nappend big 0 0 1\r\n!\r\nget big\r\ndelete big\r\nget big\r\n")
    replies = [tcp.read_reply() for _ in range(5)]
    assert replies == [
        hit("big", old),
        b"STORED\r\n",
        hit("big", old + b"!"),
        b"DELETED\r\n",
        b"END\r\n",
    ]
    tcp.set("big", new)
    assert tcp.ask("gat -1 big\r\n") == hit("big", new)
    assert tcp.get("big") is None


def evict(daemon, tcp):
    daemon.control("tenant.add", name="small", prefix="huge", limit="1M")
    wait_until(lambda: tcp.ask("me huge\r\n") == b"EN\r\n", "the eviction")


def move(daemon, tcp):
    """What was stored first lies lowest, so the value has to move when the cache shrinks."""
    tcp.exchange(b"".join(b"delete fill:%d noreply\r\n" % n for n in range(2000)))
    before = daemon.process.resident_bytes()
    daemon.control("memory", size="26M")
    wait_until(lambda: daemon.process.resident_bytes() < before - 14 * MIB, "the cache to shrink")
    assert tcp.ask("mg huge\r\n") == b"HD\r\n"


CHANGES = {
    "replaced": lambda daemon, tcp: tcp.set("huge", noise(HUGE, seed=1)),
    "appended": lambda daemon, tcp: tcp.ask("prepend huge 0 0 1\r\n!\r\n"),
    "deleted": lambda daemon, tcp: tcp.ask("delete huge\r\n"),
    "expired": lambda daemon, tcp: tcp.ask("touch huge -1\r\n"),
    "flushed": lambda daemon, tcp: tcp.ask("flush_all\r\n"),
    "evicted": evict,
    "moved": move,
}


@pytest.mark.parametrize("change", CHANGES)
def test_paused_readers_get_the_value_that_they_asked_for(lab, change):
    daemon = lab.belayd("-m", 64, "-I", "12m")
    tcp, value = daemon.tcp(), noise(HUGE)
    fill_up(tcp, 30)
    tcp.set("huge", value)
    readers = [begin_reading(daemon, "huge") for _ in range(6)]
    CHANGES[change](daemon, tcp)
    for reader in readers:
        assert reader.read(HUGE + 7) == value + b"\r\nEND\r\n"
    assert daemon.stats()["shed_connections"] == 0
    wait_until(lambda: daemon.stats()["borrowed_bytes"] == 0, "the copy to be freed")


@pytest.mark.threads
def test_readers_that_leave_in_the_middle_leave_nothing_behind(lab):
    daemon = lab.belayd("-m", 128, "-I", "12m", shards=3)
    tcp = daemon.tcp()
    tcp.set("huge", noise(HUGE))
    readers = [begin_reading(daemon, "huge") for _ in range(12)]
    tcp.ask("delete huge\r\n")
    daemon.wait_for_stat("borrowed_bytes")
    for reader in readers:
        reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        reader.close()
    wanted = {"curr_connections": 1, "borrowed_bytes": 0}
    wait_until(lambda: wanted.items() <= daemon.stats().items(), "their memory to be freed")


def test_without_memory_for_a_copy_the_reader_that_paused_first_is_closed(lab):
    daemon = lab.belayd("-M", "-I", "12m")
    tcp, readers = daemon.tcp(), []
    for seed in range(4):
        tcp.set(f"huge{seed}", noise(HUGE, seed))
        readers.append(begin_reading(daemon, f"huge{seed}"))
    for seed in 1, 2, 3, 0:  # 3 displaces the copy of 1, and 0 displaces none
        assert tcp.ask(f"delete huge{seed}\r\n") == b"DELETED\r\n"
    for seed in 0, 1:
        cut = readers[seed].read_to_close()
        assert len(cut) < HUGE and noise(HUGE, seed).startswith(cut)
    assert daemon.stats()["shed_connections"] == 2
    for seed in 2, 3:
        assert readers[seed].read(HUGE) == noise(HUGE, seed)


@pytest.mark.parametrize("flags", [["-M"], ["-t", 2]])
def test_a_reader_outlives_the_upload_that_replaces_its_value(lab, flags):
    daemon = lab.belayd("-m", 64, "-I", "16m", *flags)
    tcp, readers = daemon.tcp(), []
    tcp.set("huge", noise(HUGE, 0))
    for seed in 1, 2:
        readers.append(begin_reading(daemon, "huge"))
        tcp.set("huge", noise(HUGE, seed))
    for seed, reader in enumerate(readers):
        assert reader.read(HUGE) == noise(HUGE, seed)


def test_a_slow_upload_does_not_borrow_the_room_for_its_own_item(lab):
    daemon = lab.belayd("-m", 64, "-I", "20m", shards=2)
    tcp = daemon.tcp()
    for n in range(6):  # some of these belong to the shard that receives them
        command = set_command(f"huge{n}", bytes(18_000_000))
        tcp.send(command[:-1000])
        daemon.wait_for_stat("borrowed_bytes")
        assert tcp.ask(command[-1000:]) == b"STORED\r\n"
        wait_until(lambda: daemon.stats()["borrowed_bytes"] == 0, "the memory to go back")


def test_a_multiget_that_is_being_read_holds_up_no_upload(lab):
    daemon = lab.belayd("-M", "-I", "12m")
    tcp, reader = daemon.tcp(), narrow(daemon)
    tcp.set("k" * 50, bytes(50_000))
    reader.send("get" + f" {'k' * 50}" * 1000 + "\r\n")
    first = reader.read_line()
    tcp.set("huge", noise(HUGE))
    tcp.set("small", noise(60_000))
    whole = value_reply("k" * 50, bytes(50_000)) * 1000
    assert first + reader.read(len(whole) - len(first)) == whole


def test_a_small_upload_passes_large_ones_that_wait_for_memory(lab):
    daemon = lab.belayd("-M", "--max-pending", "2M")
    other, paused = daemon.tcp(), [daemon.tcp() for _ in range(20)]
    for n, tcp in enumerate(paused):
        tcp.send(set_command(f"up:{n}", bytes(BIG))[:20_000])
    daemon.wait_for_stat("bytes_read", 20 * 16_000)
    other.set("small", noise(20_000))
    assert daemon.stats()["shed_connections"] == 0


@pytest.mark.parametrize("size", [10_000, 200_000, BIG])
def test_many_paused_multigets_cost_little_and_hold_up_nobody(lab, size):
    daemon = lab.belayd("-m", 64, shards=2)
    other = daemon.tcp()
    values = {b"big:%d" % n: noise(size, seed=n) for n in range(10)}
    for key, value in values.items():
        other.set(key, value)
    keys = list(values) * (6 * BIG // (10 * size) + 1)
    with growth_within(daemon, 20):
        paused = [narrow(daemon) for _ in range(100)]
        for tcp in paused:
            tcp.send(b"get %b\r\n" % b" ".join(keys))
        firsts = [tcp.read_line() for tcp in paused]
        assert other.get_many(values) == values
    whole = b"".join(value_reply(key, values[key]) for key in keys) + b"END\r\n"
    for first, tcp in list(zip(firsts, paused))[::10]:
        assert first + tcp.read(len(whole) - len(first)) == whole
    stats = daemon.stats()
    assert (stats["curr_connections"], stats["evictions"]) == (101, 0)


def pause_uploads(daemon, pool, count):
    """Each sends most of a value. The daemon may not take that at once, so threads do."""

    def begin(n):
        tcp = daemon.tcp()
        tcp.send(set_command(f"up:{n}", noise(BIG, seed=n))[:-1000])
        return tcp

    return [pool.submit(begin, n) for n in range(count)]


def test_paused_uploads_borrow_from_a_full_cache_and_all_complete(lab):
    daemon = lab.belayd("-m", 128, shards=2)
    other = daemon.tcp()
    fill_up(other, 140)
    before = daemon.stats()["bytes_read"]
    with growth_within(daemon, 20), concurrent.futures.ThreadPoolExecutor(40) as pool:
        uploads = [begun.result() for begun in pause_uploads(daemon, pool, 40)]
        daemon.wait_for_stat("bytes_read", before + 40 * (BIG - 1000))
        other.set("other", noise(BIG))
    assert daemon.stats()["borrowed_bytes"] > 20 * BIG
    for n, tcp in enumerate(uploads):
        assert tcp.ask(noise(BIG, seed=n)[-998:] + b"\r\n") == b"STORED\r\n"
        assert tcp.get(f"up:{n}") == noise(BIG, seed=n)
    wait_until(lambda: daemon.stats()["borrowed_bytes"] == 0, "the memory to go back")
    assert daemon.stats()["shed_connections"] == 0


def test_uploads_take_turns_when_the_cache_cannot_lend(lab):
    daemon = lab.belayd("-M", "-m", 128, "--max-pending", "64K")

    def upload(n):
        tcp = daemon.tcp()
        tcp.send(b"get%b\r\n" % (b" absent" * 20_000))
        assert tcp.read_line() == b"END\r\n"
        tcp.set(f"up:{n}", noise(BIG, seed=n))
        return tcp.get(f"up:{n}") == noise(BIG, seed=n)

    with concurrent.futures.ThreadPoolExecutor(20) as pool:
        assert all(pool.map(upload, range(40)))
    assert daemon.stats()["borrowed_bytes"] == daemon.stats()["shed_connections"] == 0


@pytest.mark.plain
def test_uploads_that_never_end_spare_the_reserves_and_are_closed_for_others(lab):
    daemon = lab.belayd("-m", 32)
    daemon.control("tenant.add", name="kept", prefix="kept:", reserve="24M")
    other = daemon.tcp()
    fill_up(other, 20, prefix="kept")
    items = daemon.stats()["curr_items"]
    with growth_within(daemon, 16), concurrent.futures.ThreadPoolExecutor(12) as pool:
        uploads = pause_uploads(daemon, pool, 12)
        daemon.wait_for_stat("borrowed_bytes", 4 * MIB)
        other.set("other", noise(BIG))
    stats = daemon.stats()
    assert stats["shed_connections"] and stats["curr_items"] == items + 1
    assert all(upload.result() for upload in uploads) and other.get("up:0") is None
