"""The same service on every transport, for any number of shards and queues."""

import pytest

from harness import TRANSPORTS, set_command
from harness.checks import assert_pings, assert_serves, fill, hit, kernel_udp_datagrams, noise


def check_every_shard_answers(daemon):
    udp = daemon.udp()
    values = {b"udp:%d" % n: noise(n, seed=n) for n in range(100)}
    for key, value in values.items():
        udp.set(key, value)
    assert list(udp.get_many(values).items()) == list(values.items())
    assert list(daemon.tcp().get_many(values).items()) == list(values.items())
    assert all(shard["items"] > 0 for shard in daemon.control("shards")["shards"])


def check_replies_keep_their_order(daemon):
    """Each get follows its own set, and a burst of them spans the shards."""
    udp = daemon.udp()
    for turn in range(3):
        expected = {}
        for n in range(50):
            key, value = f"order:{n % 16}", f"{turn}:{n}"
            expected[udp.send(set_command(key, value))] = b"STORED\r\n"
            expected[udp.send(f"get {key}\r\n")] = hit(key, value)
        for request_id, reply in expected.items():
            assert udp.receive(request_id) == reply


def check_long_replies(daemon):
    udp, tcp = daemon.udp(), daemon.tcp()
    framing = len(hit("long", bytes(1000))) - 1000
    for size in (1392 - framing, 1393 - framing, 2 * 1392 - framing, 300_000):
        tcp.set("long", noise(size))
        assert udp.ask("get long\r\n") == hit("long", noise(size))


@pytest.mark.parametrize("shards", [1, 2, pytest.param(4, marks=pytest.mark.threads)])
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_service(lab, transport, shards):
    daemon = lab.belayd(transport=transport, shards=shards)
    check_every_shard_answers(daemon)
    check_replies_keep_their_order(daemon)
    check_long_replies(daemon)
    stats = daemon.stats()
    assert stats["threads"] == shards
    assert (stats["shard_crossings"] > 0) == (shards > 1)
    if daemon.wire:
        assert kernel_udp_datagrams(daemon.host) == stats["udp_requests"] == 0
        assert_pings(daemon.client, daemon.address)
        assert_pings(daemon.client, daemon.address, "-s", 5000)
    else:
        assert kernel_udp_datagrams(daemon.host) >= stats["udp_requests"] > 0
    assert_serves(daemon)


@pytest.mark.parametrize(
    "transport, queues, shards",
    [
        ("af_packet", 2, 1),
        pytest.param("af_packet", 2, 3, marks=pytest.mark.threads),
        ("tap", 4, 5),
    ],
)
def test_every_queue_is_served(lab, transport, queues, shards):
    daemon = lab.belayd(wire=lab.wire(transport, queues=queues), shards=shards)
    assert daemon.control("ports")["ports"][0]["queues"] == queues
    values = fill(daemon)
    for key, value in values.items():
        assert daemon.udp().get(key) == value
    for _ in range(4):
        assert_serves(daemon)


def test_each_reply_comes_from_the_address_that_was_asked(lab):
    """A connected socket hears no other, and the kernel would choose 127.0.0.1."""
    daemon = lab.belayd("-l", "0.0.0.0", host=lab.private_host())
    assert_serves(daemon, address="127.0.0.9", source="127.0.0.1")
