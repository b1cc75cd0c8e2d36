"""belayctl dump and load, and their socket commands."""

import json
import shlex
import socket
import stat
import threading
import time

import pytest

from harness import ControlError, control_connect, program, wait_until
from harness.faults import stalled_shard
from harness.snapshots import (
    Record,
    assert_same,
    describe,
    held,
    new_header,
    numbered,
    pack_block,
    pack_header,
    parse,
    rewrite_header,
    store,
    store_variety,
)

MIB = 1 << 20


def belayctl(daemon, *words, **options):
    return daemon.host.run(program("belayctl"), "--socket", daemon.control_path, *words, **options)


def result(daemon, *words):
    return json.loads(belayctl(daemon, "--json", *words).stdout)


def refusal(daemon, *words, status=1):
    done = belayctl(daemon, *words, check=False)
    assert done.returncode == status
    return done.stderr


def dump_to_file(lab, daemon, *words):
    belayctl(daemon, "dump", path := lab.new_path("snapshot"), *words)
    return path


def begin(daemon, command, **arguments):
    connection = control_connect(daemon.control_path)
    connection.send(json.dumps({"version": 1, "command": command} | arguments) + "\n")
    assert json.loads(connection.read_line())["ok"]
    return connection


def finish_load(connection, values, **fields):
    header = new_header(**fields)
    blocks = (pack_block(header, [Record(*pair)]) for pair in values.items())
    connection.send(pack_header(header) + b"".join(blocks) + pack_block(header, []))
    return json.loads(connection.read_to_close())["result"]


def test_a_pipe_warms_another_daemon(lab):
    old, new = lab.belayd(shards=3), lab.belayd(shards=2)
    keys = store_variety(old)
    described = describe(old, keys)
    ends = (shlex.join([program("belayctl"), "-s", str(d.control_path)]) for d in (old, new))
    done = lab.local.run("bash", "-o", "pipefail", "-c", "{} dump | {} load".format(*ends))
    assert done.stderr.startswith(f"Dumped {len(keys)} items")
    assert done.stdout.startswith(f"Loaded {len(keys)} items")
    assert_same(describe(new, keys), described)
    assert_same(describe(old, keys), described)


def test_a_dump_and_a_memory_file_are_one_format(lab):
    old = lab.belayd("-e", memory_file := lab.new_path("cache"))
    values = store(old, numbered(b"k", 3000))
    dumped = dump_to_file(lab, old)
    assert stat.S_IMODE(dumped.stat().st_mode) == 0o600
    assert "exists already" in refusal(old, "dump", dumped)
    assert "none has saved since" in refusal(old, "load", memory_file)
    old.process.stop()
    assert held(lab.belayd("-e", dumped), values) == len(values)
    new = lab.belayd()
    assert result(new, "load", memory_file)["loaded"] == held(new, values) == len(values)


def test_one_tenant_can_be_dumped_or_loaded(lab):
    old, new = lab.belayd(shards=2), lab.belayd()
    for daemon in old, new:
        daemon.control("tenant.add", name="web", prefix="web:")
    old.control("tenant.add", name="images", prefix="web:i")
    web, images, rest = (store(old, numbered(p, 1000)) for p in (b"web:", b"web:i", b"k"))
    header, records = parse(dump_to_file(lab, old, "--tenant", "web").read_bytes())
    assert {record.key for record in records} == set(web) and header.items == len(web)
    counts = result(new, "load", "--tenant", "default", dump_to_file(lab, old))
    assert (counts["loaded"], counts["other_tenant"]) == (1000, 2000)
    assert (held(new, rest), held(new, web | images)) == (1000, 0)
    assert "web" in refusal(old, "dump", "--tenant", "wbe", status=2)


@pytest.mark.threads
def test_a_load_neither_replaces_nor_revives_what_clients_change(lab):
    daemon = lab.belayd("-I", "2k", shards=3)
    client = daemon.tcp()
    client.set("present", "new")
    connection = begin(daemon, "load")
    commands = [
        *("set {} 0 0 3\r\nnew", "set {} 0 -1 3\r\nnew", "set {} 0 0 3000\r\n" + "x" * 3000),
        *("delete {}", "md {} I", "incr {} 1", "ma {}", "touch {} -1", "gat -1 {}", "mg {} T-1"),
        *("replace {} 0 0 3\r\nnew", "append {} 0 0 1\r\nx", "cas {} 0 0 3 1\r\nnew", "mg {} N30"),
        "add {0} 0 0 3\r\nnew\r\ndelete {0}",
    ]
    client.exchange("".join(f"{c}\r\n".format(f"changed{n}") for n, c in enumerate(commands)))
    daemon.udp().ask("delete by-udp\r\n")
    client.exchange("get read\r\nmg meta-read v\r\nme looked-at\r\n")
    changed = [b"present", b"by-udp", *(b"changed%d" % n for n in range(len(commands)))]
    untouched = [b"read", b"meta-read", b"looked-at", b"other"]
    counts = finish_load(connection, dict.fromkeys(changed + untouched, b"old"))
    assert (counts["loaded"], counts["superseded"]) == (len(untouched), len(changed))
    found = client.get_many(changed + untouched)
    assert [key for key, value in found.items() if value == b"old"] == untouched


@pytest.mark.parametrize("flush, left", [("flush_all", 0), ("flush", 0), ("tenant.flush", 100)])
def test_a_flush_covers_what_has_yet_to_be_loaded(lab, flush, left):
    daemon = lab.belayd(shards=2)
    daemon.control("tenant.add", name="web", prefix="web:")
    values = numbered(b"web:", 100) | numbered(b"k", 100)
    connection = begin(daemon, "load")
    if flush == "flush_all":
        daemon.tcp().ask("flush_all\r\n")
    else:
        daemon.control(flush, **({"name": "web"} if "tenant" in flush else {}))
    daemon.control("tenant.remove", name="web")
    finish_load(connection, values)
    assert held(daemon, values) == held(daemon, numbered(b"k", 100)) == left
    assert finish_load(begin(daemon, "load"), values)["loaded"] == 200 - left


def test_a_flush_that_was_pending_there_expires_only_the_loaded_items(lab):
    daemon = lab.belayd()
    finish_load(begin(daemon, "load"), {b"k": b"v"}, flush_ms=int(time.time() + 600) * 1000)
    daemon.tcp().set("own", "v")
    lives = describe(daemon, [b"k", b"own"])[1]
    assert 540 < lives[b"k"] <= 600 and lives[b"own"] == -1


def test_a_smaller_daemon_keeps_the_items_that_were_read(lab):
    old, new = lab.belayd(shards=2), lab.belayd("-m", 4)
    hot = store(old, numbered(b"hot", 4000))
    store(old, numbered(b"cold", 100_000))
    held(old, hot)
    assert result(new, "load", dump_to_file(lab, old))["no_room"] > 60000
    assert held(new, hot) == len(hot)


@pytest.mark.threads
def test_a_dump_under_writes_has_each_key_once_with_a_value_that_it_had(lab):
    daemon = lab.belayd("-m", 256, "-I", "4m", shards=2)
    steady = store(daemon, numbered(b"k", 30000) | numbered(b"large", 4, 3 * MIB))
    client, done = daemon.tcp(), threading.Event()

    def write():
        while not done.is_set():
            for n, size in enumerate([10, 5000, MIB, 2 * MIB, 3 * MIB] * 2):
                client.set(b"busy%d" % (n % 3), bytes([n]) * size)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        dumps = [parse(dump_to_file(lab, daemon).read_bytes())[1] for _ in range(3)]
    finally:
        done.set()
        writer.join()
    for records in dumps:
        values = {record.key: record.value for record in records}
        assert len(values) == len(records)
        for busy in (values.pop(b"busy%d" % n, b"") for n in range(3)):
            assert busy == busy[:1] * len(busy)
        assert values == steady


def test_a_stuck_or_vanished_peer_holds_nothing_up(lab):
    daemon = lab.belayd(shards=2)
    values = store(daemon, numbered(b"k", 30000))
    connections = [begin(daemon, command) for command in ("dump", "load")]
    assert held(daemon, values) == len(values) == daemon.stats()["curr_items"]
    for command in "dump", "load":
        with pytest.raises(ControlError, match=f"busy: another {command}"):
            daemon.control(command)
    for connection in connections:
        connection.close()
    wait_until(lambda: "dumped" in daemon.process.log and "loaded 0" in daemon.process.log, "both")
    assert result(daemon, "load", dump_to_file(lab, daemon))["superseded"] == len(values)


@pytest.mark.parametrize("saves", [False, True])
def test_a_stop_ends_both(lab, saves):
    flags = ("-e", lab.new_path("cache")) if saves else ()
    daemon = lab.belayd(*flags, shards=2)
    values = store(daemon, numbered(b"k", 30000))
    dump, load = (begin(daemon, command) for command in ("dump", "load"))
    daemon.process.stop()
    assert "the daemon is stopping" in json.loads(load.read_line())["error"]["message"]
    assert len(dump.read_to_close()) < 100 * len(values)
    assert held(lab.belayd(*flags), values) == saves * len(values)


def test_refusals_say_why(lab):
    daemon = lab.belayd(shards=2)
    store(daemon, numbered(b"k", 3000))
    path = dump_to_file(lab, daemon)
    assert "-X" in refusal(lab.belayd("-X"), "dump", unmade := lab.new_path("snapshot"))
    assert not unmade.exists()
    assert "dump | zstd" in refusal(daemon, "dump", lab.new_path("zst"), status=64)
    assert "No space left" in refusal(daemon, "dump", "/dev/full")
    assert "not a Belay snapshot" in refusal(daemon, "load", __file__)
    assert "it is empty" in refusal(daemon, "load")
    assert "not both" in refusal(daemon, "load", path, "--from", "127.0.0.1", status=64)
    with stalled_shard(daemon, 1):
        assert "stalled" in refusal(daemon, "load", path, status=69)

    other = lab.belayd()
    rewrite_header(path, lambda h: h._replace(boot=1, unix_ms=h.unix_ms - 3_600_000))
    assert "old, and --max-age is 5min" in refusal(other, "load", path)
    path.write_bytes(path.read_bytes()[:200_000])
    assert "cut short at byte 200000" in refusal(other, "load", path, "--max-age", "2h")
    assert 0 < other.stats()["curr_items"] < 3000


def test_the_daemon_checks_what_comes_on_the_socket(lab):
    daemon, header = lab.belayd(), new_header()
    good = pack_block(header, [Record(b"good", b"v")])
    for bad in (
        pack_block(header._replace(id=8), [Record(b"bad", b"v")]),
        pack_block(header, [Record(b"bad" * 84, b"v")]),
        pack_block(header, [Record(b"bad", b"v", marks=16)]),
        pack_block(header, [Record(b"bad", b"v" * 40000)] * 2),
    ):
        connection = begin(daemon, "load")
        connection.send(pack_header(header) + good + bad)
        assert "damaged at byte 141" in json.loads(connection.read_line())["error"]["message"]
    assert daemon.stats()["curr_items"] == 1


def test_another_hosts_clock_may_be_a_little_ahead(lab):
    ahead = int(time.time() + 30) * 1000
    assert finish_load(begin(lab.belayd(), "load"), {b"k": b"v"}, unix_ms=ahead)["loaded"] == 1


@pytest.mark.parametrize("source", ["memcached", "belayd"])
def test_it_copies_a_running_server_and_leaves_it_as_it_was(lab, source):
    old = lab.memcached("-I", "2m") if source == "memcached" else lab.belayd(shards=2)
    keys = store_variety(old, marks=False)
    described = describe(old, keys)
    client = old.tcp()
    client.exchange("set stale 0 0 1\r\nx\r\nmd stale I\r\nmg lease N600\r\n")
    new = lab.belayd(shards=2)
    assert result(new, "load", "--from", old.endpoint)["loaded"] == len(keys)
    assert_same(describe(new, [*keys, b"stale", b"lease"]), described)
    assert_same(describe(old, keys), described)
    assert sorted(client.ask("mg stale\r\n").split()) == [b"HD", b"W", b"X"]


def test_a_server_that_cannot_be_copied_is_named(lab):
    daemon = lab.belayd()
    assert "-X" in refusal(daemon, "load", "--from", lab.memcached("-X").endpoint)
    silent = lab.local.socket(socket.AF_INET, socket.SOCK_STREAM)
    silent.bind(("127.0.0.1", 0))
    address = "127.0.0.1:%d" % silent.getsockname()[1]
    assert "nothing serves" in refusal(daemon, "load", "--from", address, status=69)
    silent.listen()
    words = "load", "--from", address, "--timeout", "1s"
    assert "stopped answering" in refusal(daemon, *words, status=69)
