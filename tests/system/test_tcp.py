"""TCP that holds up: any segmentation, many connections, and clients that misbehave."""

import os
import select
import socket
import struct

import pytest

from harness import need_privilege, set_command, value_reply, wait_until
from harness.checks import fill, growth_within, hit, noise
from harness.faults import cap_memory

REFUSAL = b"ERROR Too many open connections\r\n"
BIG = 1_000_000


def binary(magic, opcode, key=b"", extras=b"", value=b""):
    sizes = len(key), len(extras), 0, 0, len(extras + key + value)
    return struct.pack(">BBHBBHI12x", magic, opcode, *sizes) + extras + key + value


TEXT = (
    b"set a 5 0 4\r\n\r\n\r\n\r\nset b 0 0 1 noreply\r\n7\r\nincr b 3\r\nget a none b\r\n"
    b"bogus\r\nms c 2 T0\r\nhi\r\nmg c v k\r\ndelete c\r\nmn\r\n",
    b"STORED\r\n10\r\nVALUE a 5 4\r\n\r\n\r\n\r\nVALUE b 0 2\r\n10\r\nEND\r\n"
    b"ERROR\r\nHD\r\nVA 2 kc\r\nhi\r\nDELETED\r\nMN\r\n",
)
BINARY = (  # quiet set, quiet delete, quiet get, no-op
    binary(0x80, 0x11, b"a", bytes(8), b"value")
    + binary(0x80, 0x14, b"a")
    + binary(0x80, 0x09, b"a")
    + binary(0x80, 0x0A),
    binary(0x81, 0x0A),
)


@pytest.mark.parametrize("requests, replies", [TEXT, BINARY], ids=["text", "binary"])
def test_requests_split_at_any_byte(lab, requests, replies):
    """The server has read each piece before the next is sent, so it really sees the split."""
    daemon = lab.belayd(shards=2)
    tcp, sent = daemon.tcp(), 0
    splits = [[requests[:at], requests[at:]] for at in range(1, len(requests))]
    for pieces in [*splits, [bytes([byte]) for byte in requests]]:
        for piece in pieces:
            tcp.send(piece)
            sent += len(piece)
            daemon.wait_for_stat("bytes_read", sent)
        assert tcp.read(len(replies)) == replies, pieces


@pytest.mark.threads
@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_a_multiget_of_thousands_of_keys(lab, transport):
    daemon = lab.belayd(transport=transport, shards=3)
    values = fill(daemon, 2500, prefix=b"k" * 200)
    asked = [key + suffix for key in values for suffix in (b"", b":absent")]
    assert list(daemon.tcp().get_many(asked).items()) == list(values.items())


@pytest.mark.parametrize("transport, limit", [("sockets", 3000), ("af_xdp", 300)])
def test_connections_up_to_the_limit_and_past_it(lab, transport, limit):
    need_privilege()  # to raise the limit on open files
    daemon = lab.belayd("-c", limit, transport=transport, shards=2)
    clients = [daemon.tcp() for _ in range(limit)]
    for n, client in enumerate(clients):
        client.send(set_command(f"k{n}", str(n)) + b"get k%d\r\n" % n)
    for n, client in enumerate(clients):
        assert client.read_until(b"END\r\n") == b"STORED\r\n" + hit(f"k{n}", str(n))

    for _ in range(5):
        assert daemon.tcp().read_to_close() == REFUSAL
    stats = daemon.stats()
    assert (stats["curr_connections"], stats["rejected_connections"]) == (limit, 5)
    assert daemon.udp().get("k1") == clients[0].get("k1") == b"1"

    clients.pop().close()
    wait_until(lambda: daemon.stats()["curr_connections"] < limit, "the close to be seen")
    assert daemon.tcp().get("k1") == b"1"


def send_until_blocked(client, data):
    """Repeats the data until the server stops taking it. Returns the bytes sent."""
    sent = 0
    while select.select([], [client.socket], [], 0.2)[1]:
        sent += client.socket.send(data[sent % len(data) :])
        assert sent < 64 << 20, "no back-pressure"
    return sent


def test_a_multiget_of_large_values_from_every_shard_holds_only_a_few(lab):
    daemon = lab.belayd("-m", 256, "--max-pending", "32M", shards=4)
    tcp, values = daemon.tcp(), {b"big:%d" % n: noise(BIG, seed=n) for n in range(100)}
    for key, value in values.items():
        tcp.set(key, value)
    with growth_within(daemon, 64):
        tcp.send(b"get %b\r\n" % b" ".join(values))
        for reply in (value_reply(*item) for item in values.items()):
            assert tcp.read(len(reply)) == reply
    assert tcp.read_line() == b"END\r\n"


def test_the_largest_value_passes_the_lowest_limit_on_pending_bytes(lab):
    tcp = lab.belayd("--max-pending", "64K").tcp()
    tcp.set("big", noise(BIG))
    assert tcp.get("big") == noise(BIG)


@pytest.mark.parametrize("shards", [1, pytest.param(3, marks=pytest.mark.threads)])
@pytest.mark.parametrize("command", [b"get big\r\n", b"get" + b" big" * 2000 + b"\r\n"], ids=len)
def test_a_client_that_never_reads_is_held_back(lab, shards, command):
    daemon = lab.belayd(shards=shards)
    values, other, deaf = fill(daemon), daemon.tcp(), daemon.tcp()
    other.set("big", noise(BIG))
    with growth_within(daemon, 48):
        send_until_blocked(deaf, command * (65536 // len(command)))
        assert other.get_many(values) == daemon.udp().get_many(values) == values
        assert other.get("big") == noise(BIG)
    for _ in range(20):
        assert deaf.read_until(b"\r\n") + deaf.read(BIG + 2) == value_reply("big", noise(BIG))
        if command.count(b"big") == 1:
            assert deaf.read_line() == b"END\r\n"


@pytest.mark.plain
def test_connections_that_use_up_all_memory_lose_only_themselves(lab):
    daemon = lab.belayd("--max-pending", "1G", shards=2)
    values, other = fill(daemon), daemon.tcp()
    other.set("big", noise(BIG))
    greedy = [daemon.tcp() for _ in range(100)]
    daemon.wait_for_stat("total_connections", 102)

    def open_files():
        """With no memory left, the control socket may not answer."""
        return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))

    files, mapped = open_files(), daemon.process.memory("VmData")
    cap_memory(daemon.process, 24)
    for client in greedy:
        client.send(b"get big\r\n" * 20)
    wait_until(lambda: open_files() < files - 10, "memory to run out")
    for client in greedy:
        client.close()
    wait_until(lambda: open_files() <= files - 100, "them to be closed")
    wait_until(lambda: daemon.process.memory("VmData") < mapped + (8 << 20), "their memory to go")
    assert other.get_many(values) == values
    assert other.get("big") == noise(BIG)


def test_a_client_that_half_closes_gets_all_its_replies(lab):
    daemon = lab.belayd(shards=3)
    values, tcp = fill(daemon, 500), daemon.tcp()
    tcp.set("big", noise(BIG))
    values[b"big"] = noise(BIG)
    tcp.send(b"".join(b"get %b\r\n" % key for key in values) + b"set cut 0 0 5\r\nab")
    tcp.socket.shutdown(socket.SHUT_WR)
    assert tcp.read_to_close() == b"".join(hit(*item) for item in values.items())
    assert daemon.tcp().get("cut") is None


def test_writes_sent_just_before_a_close_are_carried_out(lab):
    daemon = lab.belayd(shards=3)
    tcp = daemon.tcp()
    tcp.send(b"".join(set_command(f"k{n}", "v", noreply=True) for n in range(3000)))
    tcp.close()
    daemon.wait_for_stat("curr_items", 3000)


@pytest.mark.threads
def test_connections_reset_with_requests_in_flight(lab):
    daemon = lab.belayd(shards=4)
    values = fill(daemon, 200)
    requests = b"get %b\r\nstats\r\n" % b" ".join(values) * 3
    for n in range(150):
        tcp = daemon.tcp()
        tcp.send(requests)
        tcp.read(n * 100)
        tcp.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        tcp.close()
    wait_until(lambda: daemon.stats()["curr_connections"] == 0, "every connection to be freed")
    assert daemon.tcp().get_many(values) == values
