"""What real clients rely on, beyond or against what memcached's own document says."""

import glob
import io
import struct
import time

import pytest
from binary_frames import Op, frame, read_response
from harness import set_command, value_reply, wait_until

BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"
MONTH = 2592000


@pytest.fixture(scope="module", params=["sockets", "af_xdp"])
def daemon(module_lab, request):
    return module_lab.belayd(shards=2, transport=request.param)


@pytest.fixture(params=["tcp", "udp"])
def client(daemon, request):
    return getattr(daemon, request.param)()


def test_udp_ignores_the_reserved_field(daemon):
    udp = daemon.udp()
    assert udp.receive(udp.send("mn\r\n", reserved=0x0100)) == b"MN\r\n"


@pytest.mark.parametrize("size, datagrams", [(1392, [1400]), (1393, [1400, 9]), (2784, [1400] * 2)])
def test_udp_datagrams_are_full(daemon, size, datagrams):
    udp = daemon.udp()
    udp.set("k", b"v" * (size - len(b"VALUE k 0 1234\r\n\r\nEND\r\n")))
    request = udp.send("get k\r\n")
    got = [udp.receive_datagram() for _ in datagrams]
    assert [(*header, 8 + len(payload)) for *header, payload in got] == [
        (request, number, len(datagrams), length) for number, length in enumerate(datagrams)
    ]


def test_udp_replies_to_one_datagram_are_one_message(daemon):
    udp, keys = daemon.udp(), [f"one{n}" for n in range(12)]
    for key in keys:
        udp.set(key, key * 100)
    hits = b"".join(value_reply(key, key * 100) for key in keys)
    assert udp.ask(f"mn\r\nget {' '.join(keys)}\r\nmn\r\n") == b"MN\r\n" + hits + b"END\r\nMN\r\n"


def test_udp_replies_keep_their_order_across_shards(daemon):
    udp = daemon.udp()
    for _ in range(5):
        requests = [udp.send(f"mg order{n} k\r\n") for n in range(64)]
        for n, request in enumerate(requests):
            assert udp.receive(request) == b"EN korder%d\r\n" % n


def test_udp_replies_keep_their_order_after_a_fragmented_request(daemon):
    """On a port, the flow goes through the kernel and then comes back to the fast path."""
    udp = daemon.udp()
    for _ in range(10):
        longest_detour_ends = time.monotonic() + 0.49
        udp.set("fragmented", bytes(3000))
        back_by = time.monotonic() + 0.04
        while time.monotonic() < back_by:
            sent = [(udp.send(f"mg o{n} k\r\n"), 0, 1, b"EN ko%d\r\n" % n) for n in range(64)]
            received = [udp.receive_datagram() for _ in sent]
            assert sorted(received) == sorted(sent)
            assert received == sent or time.monotonic() > longest_detour_ends


def test_udp_answers_each_repeat_of_an_id_once(daemon):
    udp = daemon.udp()
    udp.set("repeat", "0")
    for _ in range(3):
        udp.socket.send(struct.pack(">4H", 77, 0, 1, 0) + b"incr repeat 1\r\n")
    assert [udp.receive(77) for _ in range(3)] == [b"1\r\n", b"2\r\n", b"3\r\n"]
    assert udp.ask("mn\r\n") == b"MN\r\n"


def test_udp_is_silent_about_bad_frames_and_noreply(daemon):
    udp, before = daemon.udp(), daemon.stats()
    udp.socket.send(b"\0\1\0")
    udp.send("")
    udp.send("mn\r\n", total=0)
    udp.send("mn\r\n", total=2)
    udp.send(set_command("silent", "x", noreply=True) + b"delete other noreply\r\n")
    assert udp.get("silent") == b"x"  # fails if any other datagram comes first
    after = daemon.stats()
    for counter in "drop_udp_short", "drop_udp_multipart":
        assert after[counter] - before[counter] == 2


def test_udp_takes_a_large_set_in_fragments(daemon):
    def reassembled():
        names, values = (row.split() for row in daemon.host.proc_net("snmp").splitlines()[:2])
        return int(values[names.index("ReasmOKs")])

    udp, value, before = daemon.udp(), bytes(range(240)) * 250, reassembled()
    udp.set("fragments", value)
    assert udp.get("fragments") == value
    assert not daemon.wire or reassembled() == before + 1


def test_udp_replies_from_the_address_that_was_asked(lab):
    daemon = lab.belayd("-l", "0.0.0.0", shards=2, host=lab.private_host())
    for address in "127.0.0.1", "127.0.0.9":
        # A connected socket takes datagrams from its peer's address and port alone.
        assert daemon.udp(address, source="127.0.0.2").ask("mn\r\n") == b"MN\r\n"


def test_udp_speaks_binary_when_asked_in_it(daemon):
    udp = daemon.udp()
    requests = [
        frame(Op.SETQ, b"binary", b"v" * 3000, struct.pack(">II", 5, 0)),
        frame(Op.GETQ, b"absent"),
        frame(Op.GETKQ, b"binary", opaque=9),
        frame(Op.SASL_LIST),
    ]
    reply = io.BytesIO(udp.ask(b"".join(requests)))
    hit, unknown = read_response(reply.read), read_response(reply.read)
    assert hit._replace(cas=0) == (Op.GETKQ, 0, 9, 0, b"\0\0\0\5", b"binary", b"v" * 3000)
    assert (unknown.status, unknown.value, reply.read()) == (0x81, b"Unknown command", b"")
    assert udp.get("binary") == b"v" * 3000


def test_version_is_three_numbers(client):
    assert client.ask("version\r\n") == b"VERSION 1.6.18\r\n"
    stats = client.stats()
    assert stats["version"] == "1.6.18" != stats["belay_version"]


@pytest.mark.parametrize("group", ["", "settings", "items", "slabs"])
def test_stats_has_three_words_a_line(client, group):
    client.set("some", "thing")
    *lines, end = client.ask(f"stats {group}\r\n").splitlines()
    assert lines and end == b"END"
    assert all(len(line.split(b" ")) == 3 and line.startswith(b"STAT ") for line in lines)


def test_keys_hold_any_byte_and_250_of_them(client):
    for key in b"\x10\x10key", b"key\xd1", b"k" * 250:
        client.set(key, "x")
        assert client.get(key) == b"x"
    assert client.ask(set_command("k" * 251, "x")) == BAD_FORMAT
    assert client.ask(f"get {'k' * 251}\r\n") == BAD_FORMAT


@pytest.mark.parametrize("expiry, left", [(MONTH, b"x"), (MONTH + 1, None), (-1, None)])
def test_expiry_is_absolute_past_thirty_days(client, expiry, left):
    client.set("e", "x", expiry=expiry)
    assert client.get("e") == left
    client.set("e", "x")
    assert client.ask(f"touch e {expiry}\r\n") == b"TOUCHED\r\n"
    assert client.get("e") == left
    client.set("e", "x")
    assert client.ask(f"gat {expiry} e\r\n") == value_reply("e", "x") + b"END\r\n"
    assert client.get("e") == left


def test_an_expiry_of_one_lives_a_full_second(lab):
    """Stores at every phase of the clock's tick. A miss that came back too early is a fault."""
    client, stored = lab.belayd(shards=2).tcp(), {}
    for n in range(40):
        stored[b"k%d" % n] = time.monotonic()
        client.set(b"k%d" % n, "x", expiry=1)
        time.sleep(0.004)

    def all_gone():
        alive, now = client.get_many(stored), time.monotonic()
        assert all(now - then >= 1 for key, then in stored.items() if key not in alive)
        return not alive

    wait_until(all_gone, "the items to expire")


@pytest.mark.plain
@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_of_the_wall_clock_moves_no_relative_expiry(lab, step):
    offset = lab.new_path("faketime")
    offset.write_text("+0")
    faketime = {
        "LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    client = lab.belayd(shards=2, env=faketime).tcp()
    client.set("relative", "x", expiry=600)
    stepped = lab.new_path("faketime")
    stepped.write_text(f"{step:+}")
    stepped.replace(offset)
    now = int(time.time()) + step
    assert abs(client.stats()["time"] - now) < 60
    client.set("ahead", "x", expiry=now + 600)
    client.set("behind", "x", expiry=now - 600)
    assert client.get("behind") is None
    for key in "relative", "ahead":
        assert 540 < int(client.ask(f"mg {key} t\r\n").removeprefix(b"HD t")) <= 600


def test_a_set_that_is_too_large_removes_the_old_value(daemon):
    client = daemon.tcp()
    client.set("big", b"v" * (1 << 20))
    too_large = set_command("big", b"get big\r\n" * 120_000)
    reply = client.exchange(too_large + b"get big\r\n")
    assert reply == b"SERVER_ERROR object too large for cache\r\nEND\r\n"


def test_a_set_without_memory_removes_the_old_value(lab):
    client = lab.belayd("-m", 8, "-M", shards=2).tcp()
    client.set("old", "x")
    client.exchange(
        b"".join(set_command(f"k{n}", b"v" * 10_000, noreply=True) for n in range(1200))
    )
    reply = client.exchange(set_command("old", b"v" * 900_000) + b"get old\r\n")
    assert reply == b"SERVER_ERROR out of memory storing object\r\nEND\r\n"
    stats = client.stats()
    assert stats["store_no_memory"] > 1 and stats["evictions"] == 0


def test_the_data_of_a_bad_key_is_skipped(client):
    assert client.ask(set_command("k" * 251, "version", noreply=True) + b"get a\r\n") == b"END\r\n"


def test_a_full_cache_stores_every_other_size(lab):
    client = lab.belayd("-m", 16, shards=2).tcp()
    client.exchange(b"".join(set_command(f"k{n}", b"v" * 500, noreply=True) for n in range(40_000)))
    assert client.stats()["evictions"]
    for size in [0, *(round(1.1**n) for n in range(146)), 1 << 20]:
        size = min(size, 1 << 20)
        client.set(f"size{size}", b"s" * size)
        assert client.get(f"size{size}") == b"s" * size


def test_hot_keys_survive_when_half_their_pages_move(lab):
    client = lab.belayd("-m", 16, shards=2).tcp()
    assert client.ask("slabs automove 0\r\n") == b"OK\r\n"
    keys = [f"key{n:05}" for n in range(12_000)]
    fill = (set_command(key, key * 125, n, 9000, noreply=True) for n, key in enumerate(keys))
    client.exchange(b"".join(fill))
    read_hot = "".join(f"mg {key} v f c\r\n" for key in keys[::100])
    before = client.exchange(read_hot)
    assert before.count(b"VA 1000 ") == len(keys) // 100

    source = int(client.ask("me key00000\r\n").split(b"cls=")[1].split()[0])

    def pages():
        return client.stats("slabs")[f"{source}:total_pages"]

    half = pages() // 2
    while (left := pages()) > half:
        assert client.ask(f"slabs reassign {source} 1\r\n") == b"OK\r\n"
        wait_until(lambda: pages() < left, "a page to move")
        assert client.exchange(read_hot) == before
    assert client.stats()["evictions"] > len(keys) // 4
    ttls = client.exchange("".join(f"mg {key} t\r\n" for key in keys[::100])).splitlines()
    assert all(8900 < int(line.removeprefix(b"HD t")) <= 9000 for line in ttls)
