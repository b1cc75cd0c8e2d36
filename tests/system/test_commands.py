"""What a comparison with memcached cannot show: operations, time, limits and the differences."""

import re
import struct
import time
import urllib.parse

import pytest
from binary_frames import Op, frame, read_response
from harness import control_connect, set_command, value_reply, wait_until

OK = b"OK\r\n"
BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"


@pytest.fixture(scope="module")
def daemon(module_lab):
    """No page moves, so a dump sees each item once."""
    return module_lab.belayd("--automove=off", shards=3)


@pytest.fixture
def client(daemon):
    connection = daemon.tcp()
    assert connection.exchange("flush_all\r\nstats reset\r\n") == b"OK\r\nRESET\r\n"
    return connection


def fill(client, count, size=10):
    keys = [b"key%05d" % n for n in range(count)]
    client.exchange(b"".join(set_command(key, b"v" * size, noreply=True) for key in keys))
    return keys


def dump(client, command):
    client.send(command + "\r\n")
    return client.read_until(b"END\r\n").splitlines()[:-1]


def test_stats_add_up_over_shards_and_reset(lab):
    client = lab.belayd(shards=3).tcp()
    keys = fill(client, 100)
    client.get_many([*keys, "absent"])
    client.exchange("delete key00000\r\ntouch key00001 0\r\nnonsense\r\nincr a b noreply\r\n")
    wanted = {"cmd_set": 100, "cmd_get": 101, "get_hits": 100, "get_misses": 1, "curr_items": 99}
    wanted |= {"delete_hits": 1, "touch_hits": 1, "protocol_errors": 2, "curr_connections": 1}
    assert wanted.items() <= client.stats().items()

    (number,) = {name.split(":")[1] for name in client.stats("items")}
    slabs = client.stats("slabs")
    assert client.stats("items")[f"items:{number}:number"] == slabs[f"{number}:used_chunks"] == 99
    assert (slabs[f"{number}:cmd_set"], slabs[f"{number}:delete_hits"]) == (100, 1)
    assert (
        slabs["total_malloced"] >= slabs[f"{number}:total_chunks"] * slabs[f"{number}:chunk_size"]
    )

    assert client.ask("stats reset\r\n") == b"RESET\r\n"
    wanted = dict.fromkeys([*wanted, "total_items"], 0) | {"curr_items": 99, "curr_connections": 1}
    assert wanted.items() <= client.stats().items()
    assert client.stats("slabs")[f"{number}:delete_hits"] == 0


@pytest.mark.parametrize("group", ["", "settings", "items", "slabs"])
def test_binary_stats_are_the_same_fields(daemon, client, group):
    client.set("some", "thing")
    binary = daemon.tcp()
    binary.send(frame(Op.STAT, group.encode(), opaque=5))
    fields = []
    while (response := read_response(binary.read)).key:
        assert (response.opcode, response.status, response.opaque) == (Op.STAT, 0, 5)
        fields.append(response.key.decode())
    assert "total_malloced" in fields or fields == list(client.stats(group))
    binary.send(frame(Op.STAT, b"nothing"))
    assert read_response(binary.read).status == 1


def test_settings_show_the_flags(lab):
    path = lab.directory / "two words"
    daemon = lab.belayd(*"-m 32 -c 77 -I 2m -f 1.5 -n 64 -M -C -F -X".split(), shards=2)
    wanted = {"maxbytes": 32 << 20, "maxconns": 77, "item_size_max": 2 << 20, "num_threads": 2}
    wanted |= {
        "growth_factor": "1.50",
        "chunk_size": 64,
        "tcpport": daemon.port,
        "evictions": "off",
    }
    wanted |= {"cas_enabled": "no", "flush_enabled": "no", "dump_enabled": "no"}
    assert wanted.items() <= daemon.tcp().stats("settings").items()

    lab.belayd("-s", path, "-a", "660")
    settings = control_connect(path).stats("settings")
    assert (settings["domain_socket"], settings["umask"]) == (str(path).replace(" ", "%20"), 660)


def test_flags_that_forbid_do_as_in_memcached(lab):
    commands = (
        "set a 0 0 1\r\n1\r\nflush_all\r\nflush_all noreply\r\ngets a\r\ncas a 0 0 1 0\r\n2\r\n"
        "cas a 0 0 1 1\r\n2\r\ncas b 0 0 1 1\r\n2\r\nms a 1 c\r\n3\r\nma a c v\r\nmg a c v\r\n"
        "stats cachedump 1 0\r\n"
    )
    replies = []
    for server in lab.belayd("-C", "-F", "-X", shards=2), lab.memcached("-C", "-F", "-X"):
        client, binary = server.tcp(), server.tcp()
        binary.send(frame(Op.FLUSHQ))
        refusals = read_response(binary.read), client.ask("lru_crawler metadump all\r\n")
        replies.append((client.exchange(commands), refusals))
    assert replies[0] == replies[1]


def test_a_delayed_flush_takes_all_that_was_stored_before_its_time(client):
    keys = fill(client, 20)
    start = time.monotonic()
    reply = client.exchange(b"flush_all 1\r\n" + set_command("meanwhile", "x"))
    assert reply == OK + b"STORED\r\n"
    if time.monotonic() - start < 0.8:
        keys.append(b"meanwhile")
    wait_until(lambda: len(client.get_many(keys)) < len(keys), "the flush to begin")
    assert time.monotonic() - start > 0.8
    wait_until(lambda: not client.get_many(keys), "the flush to reach every shard")
    client.set("later", "x")
    assert client.get("later") == b"x"


def test_last_access_and_hit_before(client):
    client.set("a", "x")
    wait_until(lambda: client.ask("mg a l u\r\n") != b"HD l0\r\n", "a second to pass")
    assert re.fullmatch(rb"HD h0 l[1-9]\d*\r\n", client.ask("mg a h l\r\n"))
    wait_until(lambda: client.ask("mg a h l\r\n") == b"HD h1 l0\r\n", "two reads in one second")
    client.ask("touch a 100\r\n")
    debug = client.ask("me a\r\n")
    assert re.fullmatch(
        rb"ME a exp=(100|[7-9]\d) la=\d+ cas=\d+ fetch=yes cls=\d+ size=2\r\n", debug
    )


def test_metadump_lists_every_item_once_between_other_commands(client):
    keys = fill(client, 20_000)
    expiry = int(time.time()) + 5000
    client.ask(f"ms YSBiLw== 5000 b T{expiry}\r\n{'v' * 5000}\r\n")
    client.set("expired", "x", expiry=-1)
    first, *lines = dump(client, "mn\r\nlru_crawler metadump all")
    items = [dict(field.split(b"=") for field in line.split()) for line in lines]
    by_key = {urllib.parse.unquote_to_bytes(item[b"key"]): item for item in items}
    assert first == b"MN" and len(items) == len(by_key) and set(by_key) == {*keys, b"a b/"}
    odd = by_key[b"a b/"]
    assert abs(int(odd[b"exp"]) - expiry) <= 1 and abs(int(odd[b"la"]) - time.time()) < 60
    assert (by_key[keys[0]][b"exp"], odd[b"fetch"], odd[b"size"]) == (b"-1", b"no", b"5004")
    assert len(dump(client, f"lru_crawler metadump 63,{int(odd[b'cls'])}")) == 1


def test_cachedump_counts_its_limit_across_shards(client):
    keys = fill(client, 90)
    number = int(re.search(rb"cls=(\d+)", client.ask("me key00000\r\n"))[1])
    every = sorted(dump(client, f"stats cachedump {number} 0"))
    assert every == [b"ITEM %b [10 b; 0 s]" % key for key in keys]
    for limit in 1, 50, 90, 91:
        assert len(dump(client, f"stats cachedump {number} {limit}")) == min(limit, 90)


def test_dumps_are_refused_over_udp(daemon):
    for command in "lru_crawler metadump all\r\n", "stats cachedump 1 0\r\n":
        assert daemon.udp().ask(command) == b"CLIENT_ERROR dumps need a TCP connection\r\n"


def test_cache_memlimit_resizes_within_the_ceiling(lab):
    daemon = lab.belayd("-m", 32, "--max-memory", "48M", shards=2)
    client = daemon.tcp()
    fill(client, 3000, 10_000)
    assert client.ask("cache_memlimit 49\r\n").startswith(b"MEMLIMIT_ADJUST_FAILED ")
    assert client.stats()["limit_maxbytes"] == 32 << 20
    assert client.ask("cache_memlimit 8\r\n") == OK
    assert client.stats()["limit_maxbytes"] == 8 << 20
    wait_until(lambda: client.stats()["bytes"] <= 8 << 20, "the cache to shrink")
    assert client.ask("cache_memlimit 48\r\n") == OK
    daemon.wait_for_stat("limit_maxbytes", 48 << 20)
    wait_until(lambda: fill(client, 3600, 10_000) and client.stats()["bytes"] > 33 << 20, "growth")


def test_slabs_commands(lab):
    daemon = lab.belayd(shards=2)
    client = daemon.tcp()
    assert client.exchange("slabs automove 0\r\nverbosity 1\r\n") == OK * 2
    assert {"slab_automove": 0, "verbosity": 1}.items() <= client.stats("settings").items()
    assert not daemon.control("allocator")["automove"]
    for source in 2, -1:
        assert client.ask(f"slabs reassign {source} 1\r\n").startswith(b"NOSPARE ")
    fill(client, 4000, 1000)
    assert client.ask("slabs reassign -1 1\r\n") == OK
    wait_until(lambda: client.stats("slabs").get("1:total_pages"), "the page to arrive")


REPORTS = {
    "text": (b"report latency db 1500\r\n", OK),
    "blocked": (b"report blocked db 1500 noreply\r\nmn\r\n", b"MN\r\n"),
    "incr": (b"incr __belay:latency:db 1500\r\n", b"1500\r\n"),
    "meta": (b"ma __belay:blocked:db D1500 v\r\n", b"VA 4\r\n1500\r\n"),
    "binary": (
        frame(Op.INCRQ, b"__belay:latency:db", extras=struct.pack(">QQI", 1500, 0, 0))
        + frame(Op.NOOP),
        b"\x81\x0a" + bytes(22),
    ),
}


@pytest.mark.parametrize("form", REPORTS)
def test_a_report_reaches_the_allocator_and_stores_nothing(lab, form):
    daemon = lab.belayd("--objective", "latency", "--latency-interval", "10ms", shards=2)
    daemon.control("tenant.add", name="db", prefix="db:")
    assert daemon.control("allocator")["objective_in_force"] == "hits"
    request, reply = REPORTS[form]
    client = daemon.udp()
    assert client.ask(request) == reply
    assert {"cmd_report": 1, "total_items": 0, "incr_misses": 0}.items() <= client.stats().items()
    wait_until(lambda: daemon.control("allocator")["objective_in_force"] == "latency", "the report")


def test_bad_reports_are_refused(client):
    for bad in (
        "latency db",
        "latency db -1",
        "speed db 1",
        "latency db 1 2",
        f"latency {'t' * 64} 1",
    ):
        assert b"Usage: report latency|blocked" in client.ask(f"report {bad}\r\n")
    for tenant in "", "t" * 64, "db\0":
        assert client.ask(f"incr __belay:latency:{tenant} 1\r\n") == BAD_FORMAT
    assert client.stats()["cmd_report"] == 0


def test_a_multiget_may_be_as_long_as_the_limit(client):
    client.set("last", "x")
    line = b"get" + b" %b" % (b"k" * 63) * 65535
    line += b" " * ((4 << 20) - len(line) - 6) + b"last\r\n"
    assert client.ask(line) == value_reply("last", "x") + b"END\r\n"
    assert client.stats()["cmd_get"] == 65536
    refusal = b"CLIENT_ERROR multiget too long: the limit is 4194304 bytes\r\n"
    assert client.ask(line[:-2] + b"kk") == refusal
    assert client.ask(b" more keys\r\nmn\r\n") == b"MN\r\n"


def test_a_line_that_is_too_long_ends_the_connection(client):
    client.send(b"set " + b"k" * (16384 - 4))
    assert client.read_to_close() == b"CLIENT_ERROR line too long: the limit is 16384 bytes\r\n"


def test_a_huge_length_is_refused_before_its_data_comes(daemon, client):
    assert client.ask("set a 0 0 2000000000\r\n") == b"SERVER_ERROR object too large for cache\r\n"
    binary = daemon.tcp()
    request = frame(Op.SET, b"a", extras=bytes(8))
    binary.send(request[:8] + b"\xff" * 4 + request[12:])
    assert read_response(binary.read).value == b"Too large."


def test_an_append_past_the_largest_value_keeps_the_old_one(client):
    client.set("a", b"v" * (1 << 20))
    assert client.ask("append a 0 0 1\r\nx\r\n") == b"NOT_STORED\r\n"
    assert client.get("a") == b"v" * (1 << 20)


# Each is a row of the table in docs/migrating.md.
DIFFERENCES = {
    "skipped data": ("set a x 0 7\r\nversion\r\n", BAD_FORMAT),
    "wide flags": ("set a 4294967297 0 1\r\nx\r\n", BAD_FORMAT),
    "far expiry": ("set a 0 4102444800 1\r\nx\r\nmg a\r\n", b"STORED\r\nHD\r\n"),
    "zero byte": ("set a 0 0 1\r\nx\r\nget a\0b\r\n", b"STORED\r\nEND\r\n"),
    "loose base64": ("mg Y*Q== b\r\n", b"CLIENT_ERROR error decoding key\r\n"),
    "key with a line feed": ("mg YQpi b k N0\r\n", b"HD kYQpi b W\r\n"),
    "long opaque": (
        f"mg a N0 O{'o' * 32}\r\nmg a\r\n",
        b"CLIENT_ERROR opaque token too long\r\nEN\r\n",
    ),
    "ma with T": ("ms a 1\r\n9\r\nma a T-1\r\nmg a\r\n", b"HD\r\nHD\r\nEN\r\n"),
    "no tuning": ("lru mode flat\r\nstats detail on\r\n", b"ERROR\r\nERROR\r\n"),
}


@pytest.fixture(scope="module")
def memcached(module_lab):
    return module_lab.memcached()


@pytest.mark.parametrize("name", DIFFERENCES)
def test_deliberate_difference(client, memcached, name):
    commands, reply = DIFFERENCES[name]
    assert client.exchange(commands) == reply
    if memcached.tcp().stats()["version"] == client.stats()["version"]:  # later ones mend some
        assert memcached.tcp().exchange("flush_all noreply\r\n" + commands) != reply
