"""
Limits on sizes and counts refuse clearly, under a cap on memory that is far below what is asked.
The harness's patience is the cap on time. test_amplifier.py and test_control_socket.py have the
limits of UDP and the control socket.
"""

import contextlib

import pytest

from harness import ControlError, program, set_command
from harness.faults import cap_memory

pytestmark = pytest.mark.plain  # a sanitizer cannot run under such a cap

USAGE = 64
FLOOD = 96 << 20


@pytest.fixture
def daemon(lab):
    started = lab.belayd(shards=2)
    started.stats()
    cap_memory(started.process, 32)
    return started


def start_capped(lab, *flags):
    capped = ("prlimit", f"--data={64 << 20}", program("belayd"))
    return lab.local.run(*capped, "--print-config", *flags, check=False)


@pytest.mark.parametrize(
    "head, filler, refusal",
    [
        (b"set a 0 0 %d\r\n" % FLOOD, b"v", b"SERVER_ERROR object too large for cache\r\n"),
        (b"get", b" key", b"CLIENT_ERROR multiget too long: the limit is 4194304 bytes\r\n"),
    ],
    ids=["value", "multiget"],
)
def test_what_is_too_long_is_skipped(daemon, head, filler, refusal):
    tcp = daemon.tcp()
    tcp.send(head + filler * (FLOOD // len(filler)) + b"\r\nmn\r\n")
    assert tcp.read_until(b"MN\r\n") == refusal + b"MN\r\n"


def test_keys_and_lines(daemon):
    tcp = daemon.tcp()
    tcp.set("k" * 250, "value")
    assert tcp.ask(f"get {'k' * 251}\r\n").startswith(b"CLIENT_ERROR ")
    tcp.send(b"delete " + b"k" * (16384 - 7))
    assert tcp.read_to_close() == b"CLIENT_ERROR line too long: the limit is 16384 bytes\r\n"
    assert daemon.udp().get("k" * 250) == b"value"


def test_connections(lab):
    daemon = lab.belayd("-c", 200, shards=2)
    clients = [daemon.tcp() for _ in range(200)]
    daemon.wait_for_stat("curr_connections", 200)
    cap_memory(daemon.process, 16)
    for client in clients:
        client.set("key", "value")
    for _ in range(500):
        with contextlib.closing(daemon.tcp()) as extra:
            assert extra.read_to_close() == b"ERROR Too many open connections\r\n"
    assert all(client.get("key") == b"value" for client in clients)


def test_pending_bytes(lab):
    """The limit must hold them back: after a failed allocation they would be closed."""
    daemon = lab.belayd("--max-pending", "4M", shards=2)
    other = daemon.tcp()
    other.set("key", "value")
    cap_memory(daemon.process, 128)
    clients = [daemon.tcp() for _ in range(250)]
    for client in clients:
        client.send(b"set unfinished 0 0 1000000\r\n" + bytes(50_000))
    daemon.wait_for_stat("borrowed_bytes", 32 << 20)
    assert other.get_many([b"key", b"unfinished"]) == {b"key": b"value"}
    stats = daemon.stats()
    assert stats["curr_connections"] + stats["shed_connections"] == 251


def test_tenants(daemon):
    daemon.control("tenant.add", name="n" * 63, prefix="p" * 250)
    for name, prefix, limit in ("n" * 64, "p", "63"), ("n", "p" * 251, "250"):
        with pytest.raises(ControlError, match=limit):
            daemon.control("tenant.add", name=name, prefix=prefix)
    for n in range(1022):
        daemon.control("tenant.add", name=f"t{n}", prefix=f"t{n}:")
    with pytest.raises(ControlError, match="102[34]"):
        daemon.control("tenant.add", name="more", prefix="more:")
    assert len(daemon.control("tenant.list")["tenants"]) == 1024


@pytest.mark.parametrize(
    "flag, entry, most",
    [("-l", "127.0.0.{}", 16), ("--ip", "192.0.2.{}/24", 4), ("--allow", "192.0.2.{}", 64)],
)
def test_lists_of_addresses(lab, flag, entry, most):
    words = [word for n in range(1, most + 2) for word in (flag, entry.format(n))]
    nic = ("--nic", "net_null0") if flag == "--ip" else ()
    assert start_capped(lab, *nic, *words[:-2]).returncode == 0
    done = start_capped(lab, *nic, *words)
    assert done.returncode == USAGE and f" {most} " in done.stderr


def test_a_configuration_file_without_an_end(lab):
    done = start_capped(lab, "--config", "/dev/zero")
    assert done.returncode and "1 MiB" in done.stderr


@pytest.mark.parametrize("shards", [1, 2])
def test_writes_behind_a_reply_that_is_too_large_all_happen(lab, shards):
    daemon = lab.belayd(shards=shards)
    client, keys = daemon.tcp(), [b"key%d" % n for n in range(300)]
    client.set("big", b"v" * 1_000_000)
    client.exchange(b"".join(set_command(key, "old") for key in keys))
    writes = b"".join(b"delete %b noreply\r\n" % key for key in keys[1:]) + set_command(
        keys[0], "new"
    )
    assert b"too large for UDP" in daemon.udp().ask(b"get big big big\r\n" + writes)
    daemon.wait_for_stat("cmd_set", len(keys) + 2)
    assert client.get_many(keys) == {keys[0]: b"new"}
