"""belayctl record and its socket commands."""

import json
import os
import re
import signal
import struct
import urllib.parse

import pytest

from harness import ControlError, control_connect, program, set_command, wait_until
from harness.faults import cap_memory, stalled_shard
from harness.recording import Recorder, Trace, belayctl, read_keys

MIB = 1 << 20


class Reader:
    """A program that records through the control socket."""

    def __init__(self, daemon, **arguments):
        self.connection = control_connect(daemon.control_path)
        self.started = self.ask("record.start", **arguments)

    def ask(self, command, **arguments):
        self.connection.send(json.dumps({"version": 1, "command": command} | arguments) + "\n")
        reply = json.loads(self.connection.read_line())
        if not reply["ok"]:
            raise ControlError(**reply["error"])
        return reply["result"]

    def end(self):
        batches = [self.ask("record.read")]
        while batches[-1]["more"]:
            batches.append(self.ask("record.read"))
        rows, tail = "".join(batch["rows"] for batch in batches), self.ask("record.status")["tail"]
        self.connection.close()
        return Trace(self.started["head"] + rows + tail)


def test_every_command_is_recorded_as_what_it_did(lab):
    daemon = lab.belayd("-I", "2k", shards=3)
    client = daemon.tcp()
    reader = Reader(daemon, plain_keys=True)
    binary_get = struct.pack(">BBHBBHIIQ", 0x80, 0, 1, 0, 0, 0, 1, 0, 0) + b"n"
    script = [
        ("get a", ["get a 0 0 0"]),
        ("set a 0 0 3\r\nabc", ["set a 3 0 0"]),
        ("gets a", ["get a 3 0 1"]),
        ("add a 0 70 1\r\nx", ["add a 1 70 1"]),
        ("append a 0 70 2\r\nde", ["append a 2 0 1"]),
        ("prepend a 0 0 1\r\n_", ["prepend a 1 0 1"]),
        ("cas a 0 0 1 99999\r\nx", ["cas a 1 0 1"]),
        ("replace b 0 80 1\r\nx", ["replace b 1 80 0"]),
        ("touch a 500", ["touch a 6 500 1"]),
        ("gat 600 a", ["get a 6 600 1", "touch a 6 600 1"]),
        ("md a I T90", ["touch a 6 90 1"]),
        ("md a C99999", []),
        ("me a", []),
        ("delete a", ["delete a 6 0 1"]),
        ("delete a", ["delete a 0 0 0"]),
        ("mg v v N30", ["get v 0 0 0", "add v 0 30 0"]),
        ("set v 0 -1 1\r\nx", ["delete v 1 0 1"]),
        ("ms w 2 T0\r\nxy", ["set w 2 0 0"]),
        ("set w 0 0 3000\r\n" + "x" * 3000, ["delete w 2 0 1"]),
        ("ma n N0 J99", ["incr n 0 0 0", "add n 2 0 0"]),
        ("incr n 1", ["incr n 3 0 1"]),
        ("decr n 1", ["decr n 3 0 1"]),
        ("incr __belay:latency:default 5", []),
        ("version", []),
    ]
    for command, _ in script:
        client.ask(command + "\r\n")
    daemon.udp().get("n")
    binary = daemon.tcp()
    binary.send(binary_get)
    binary.read(24)
    trace = reader.end()
    fields = "op", "key", "value_size", "ttl", "hit"
    rows = [" ".join(row[name] for name in fields) for row in trace.rows]
    assert rows == [row for _, expected in script for row in expected] + ["get n 3 0 1"] * 2
    assert trace.notes[-2:] == ["# reads tenant=default all=10 sampled=10", "# dropped=0"]


def test_a_hit_gives_the_time_that_its_item_has_left(lab):
    daemon = lab.belayd()
    daemon.tcp().set("older", "x", expiry=1000)
    reader = Reader(daemon)
    daemon.tcp().get("older")
    assert reader.end().column("ttl", int) == [pytest.approx(1000, abs=60)]


def test_a_value_that_is_sent_in_slices_is_one_row(lab):
    daemon = lab.belayd()
    daemon.tcp().set("large", b"x" * MIB)
    reader = Reader(daemon)
    daemon.tcp().get_many(["large"] * 5)
    assert reader.end().column("value_size", int) == [MIB] * 5


def test_hashed_keys_keep_their_tenants_prefix_and_nothing_else(lab):
    daemon = lab.belayd(shards=2)
    daemon.control("tenant.add", name="web", prefix="web:", reserve="8M")
    daemon.control("tenant.add", name="odd", prefix='web:é,"%', limit="4M", weight=2.5)
    keys = ["web:secret", 'web:é,"%secret', "secret", "web:secret"]
    hashes = []
    for _ in range(2):
        recorder = Recorder(lab, daemon)
        for key in keys:
            daemon.tcp().get(key)
        trace = recorder.interrupt()
        assert recorder.path.stat().st_mode & 0o777 == 0o600
        assert "secret" not in recorder.path.read_text()
        assert trace.notes[0] == f"# belay-record version=1 sample=1 memory={64 * MIB} shards=2"
        assert trace.notes[2:4] == [
            f"# tenant name=web prefix=web: reserve={8 * MIB} limit=0",
            f"# tenant name=odd prefix=web:%C3%A9%2C%22%25 reserve=0 limit={4 * MIB} weight=2.5",
        ]
        parts = [re.fullmatch(r"(.*)([0-9a-f]{16})", key) for key in trace.column("key")]
        assert [part[1] for part in parts] == ["web:", "web:%C3%A9%2C%22%25", "", "web:"]
        assert trace.column("key_size", int) == [len(key.encode()) for key in keys]
        assert parts[0][2] == parts[3][2]
        hashes += [part[2] for part in parts]
    assert len(set(hashes)) == 6


def test_plain_keys_read_back_whatever_their_bytes(lab):
    daemon = lab.belayd()
    recorder = Recorder(lab, daemon, "--plain-keys")
    keys = [b'a,"b"%41', b"\x1b[2J\xff", b"k" * 250, b"12345678"]
    daemon.tcp().get_many(keys)
    daemon.tcp().ask("mg CgAgDQ== b\r\n")
    trace = recorder.interrupt(signal.SIGTERM)
    assert trace.column("key", urllib.parse.unquote_to_bytes) == [*keys, b"\n\0 \r"]
    assert re.fullmatch(rb"[ -~\n]*", recorder.path.read_bytes())
    assert "Recorded 5 rows" in recorder.process.log and "in plain text" in recorder.process.log


def test_no_dumping_forbids_plain_keys_even_while_they_are_recorded(lab):
    config = lab.new_path("conf")
    config.write_text("[belayd]\n")
    daemon = lab.belayd("--config", config)
    recorder = Recorder(lab, daemon, "--plain-keys")
    config.write_text("[belayd]\ndisable-dumping = on\n")
    daemon.control("reload")
    daemon.tcp().get("secret")
    assert not recorder.end(status=1).rows and "-X" in recorder.process.log

    path = lab.new_path("csv")
    refused = lab.local.run(*belayctl(daemon, path, "--plain-keys"), check=False)
    assert refused.returncode == 1 and "-X" in refused.stderr and not path.exists()
    assert Recorder(lab, daemon).interrupt().dropped == 0


def test_the_sample_takes_whole_keys_from_every_shard_and_is_new_each_time(lab):
    """Sampling by the bits that choose the shard would leave all shards but one out."""
    daemon = lab.belayd(shards=4)
    keys, samples = [f"key:{n}" for n in range(16000)], []
    for _ in range(2):
        reader = Reader(daemon, sample=8, plain_keys=True)
        read_keys(daemon, keys + keys)
        trace = reader.end()
        sample = set(trace.column("key"))
        assert len(sample) == pytest.approx(2000, rel=0.15) and len(trace.rows) == 2 * len(sample)
        assert f"# reads tenant=default all=32000 sampled={len(trace.rows)}" in trace.notes
        samples.append(sample)
    assert len(samples[0] & samples[1]) == pytest.approx(250, rel=0.4)
    daemon.tcp().exchange(b"".join(set_command(key, "x") for key in samples[0]))
    items = [shard["items"] for shard in daemon.control("shards")["shards"]]
    assert items == [pytest.approx(500, rel=0.3)] * 4


@pytest.mark.parametrize("memory, sample", [(8, 1), (127, 1), (1024, 16)])
def test_the_default_sample_follows_the_memory(lab, memory, sample):
    assert Reader(lab.belayd("-m", memory)).started["sample"] == sample


def test_it_stops_after_a_count_or_a_duration(lab):
    daemon = lab.belayd()
    recorder = Recorder(lab, daemon, "--count", 25, "--json")
    read_keys(daemon, [f"key:{n}" for n in range(100)])
    assert len(recorder.end().rows) == 25
    summary = json.loads(recorder.process.log)
    assert (summary["rows"], summary["bytes"]) == (25, recorder.path.stat().st_size)

    recorder, client = Recorder(lab, daemon, "--duration", "200ms", "--json"), daemon.tcp()
    wait_until(lambda: client.get("key") or not recorder.process.running(), "it to end")
    assert all(time <= 0.2 for time in recorder.end().column("time", float))
    assert json.loads(recorder.process.log)["seconds"] == 0.2


def test_on_standard_output_the_trace_is_alone(lab):
    daemon = lab.belayd()
    done = lab.local.run(*belayctl(daemon, "-", "--duration", "1ms"))
    assert Trace(done.stdout).dropped == 0 and done.stderr.startswith("Recorded 0 rows")
    daemon.process.wait_for_log("recording ended after 0 rows, with 0 dropped\n")


def test_a_terminal_shows_progress(lab):
    daemon = lab.belayd()
    screen, terminal = os.openpty()
    lab.defer(os.close, screen)
    words = belayctl(daemon, lab.new_path("csv"), "--duration", "300ms")
    lab.local.run(*words, capture_output=False, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    while b"hashed." not in shown:
        shown += os.read(screen, 4096)
    assert re.search(rb"0 rows, .*0 dropped.*\r\x1b\[KRecorded 0 rows", shown)


def test_it_overwrites_no_file_and_follows_no_link_to_one(lab):
    daemon, old, link = lab.belayd(), lab.new_path("csv"), lab.new_path("link")
    old.write_text("old")
    link.symlink_to(lab.directory / "absent")
    for path in old, link:
        done = lab.local.run(*belayctl(daemon, path), check=False)
        assert done.returncode == 1 and "exists already" in done.stderr
    assert old.read_text() == "old" and not link.exists()


@pytest.mark.parametrize("suffix, pipe", [("gz", r"gzip > \S+\.gz"), ("bz2", r"zstd > \S+\.zst")])
def test_it_writes_no_plain_text_under_the_name_of_an_archive(lab, suffix, pipe):
    path = lab.new_path(suffix)
    done = lab.local.run(*belayctl(lab.belayd(), path, "--duration", "1ms"), check=False)
    assert done.returncode == 64 and not path.exists()
    assert re.search(rf"belayctl record - .*\| {pipe}\n", done.stderr)


def test_a_full_disk_leaves_whole_rows(lab):
    daemon = lab.belayd()
    recorder = Recorder(lab, daemon, prefix=["prlimit", "--fsize=2000"])
    daemon.tcp().get("first")
    recorder.wait_for(",get,")
    read_keys(daemon, [f"key:{n}" for n in range(1000)])
    assert recorder.end(status=1).rows and "cannot write the trace" in recorder.process.log


def test_a_closed_pipe_ends_the_recording(lab):
    daemon = lab.belayd()
    reading, writing = os.pipe()
    os.close(reading)
    lab.defer(os.close, writing)
    words = belayctl(daemon, "-")
    assert lab.local.run(*words, check=False, capture_output=False, stdout=writing).returncode == 1
    daemon.process.wait_for_log("recording ended")


def test_a_second_recorder_is_refused_until_the_first_dies(lab):
    daemon = lab.belayd(shards=2)
    first = Recorder(lab, daemon)
    second = lab.local.run(*belayctl(daemon, "-"), check=False)
    assert second.returncode == 1 and "another recording" in second.stderr
    with pytest.raises(ControlError, match="no recording"):
        daemon.control("record.read")
    daemon.tcp().get("key")
    first.wait_for(",get,")
    first.process.kill()
    daemon.process.wait_for_log("recording ended after 1 rows")
    assert not Recorder(lab, daemon).interrupt().rows


@pytest.mark.threads
def test_a_reader_that_stalls_delays_no_request_and_every_lost_row_is_counted(lab):
    daemon = lab.belayd(shards=2)
    recorder = Recorder(lab, daemon, "--plain-keys", "--timeout", "1h")
    keys = [f"{n:0240}" for n in range(40000)]
    recorder.process.send_signal(signal.SIGSTOP)
    read_keys(daemon, keys)
    recorder.process.send_signal(signal.SIGCONT)
    trace = recorder.interrupt()
    assert trace.dropped > 0 and len(trace.rows) + trace.dropped == len(keys)
    assert set(trace.column("key")) < set(keys) and "were dropped" in recorder.process.log


def test_a_reader_that_stays_stalled_makes_way(lab):
    daemon = lab.belayd()
    first = Reader(daemon, timeout="300ms")
    daemon.process.wait_for_log("recording ended .* stalled")
    second = Reader(daemon)
    with pytest.raises(ControlError, match="unread for longer than its timeout"):
        first.ask("record.read")
    first.connection.close()
    daemon.tcp().get("key")
    assert len(second.end().rows) == 1


@pytest.mark.threads
def test_recordings_come_and_go_under_load(lab):
    daemon = lab.belayd(shards=3)
    load = ["--server", daemon.endpoint, "--tcp", "--keys", "1k", "--sets", 0.1, "--rate", "5k"]
    lab.local.spawn(program("belay-bench"), *load, "--duration", "1min")
    for n in range(8):
        reader = Reader(daemon, plain_keys=bool(n % 2))
        wait_until(lambda: reader.ask("record.read")["rows"], "a row")
        reader.connection.close()
        daemon.process.wait_for_log(rf"(?s)(recording ended.*){{{n + 1}}}")


def test_a_stalled_shard_holds_a_bounded_number_of_recordings(lab):
    daemon = lab.belayd(shards=2)
    with stalled_shard(daemon, 1):
        for n in range(4):
            Reader(daemon).connection.close()
            daemon.process.wait_for_log(rf"(?s)(recording ended.*){{{n + 1}}}")
        with pytest.raises(ControlError, match="stalled: "):
            Reader(daemon)
    wait_until(lambda: not daemon.stats()["stalled_shards"], "the shard to wake")
    reader = Reader(daemon)
    read_keys(daemon, [f"key:{n}" for n in range(100)])
    assert len(reader.end().rows) == 100


def test_a_daemon_that_stops_leaves_a_whole_trace(lab):
    daemon = lab.belayd(shards=2)
    recorder = Recorder(lab, daemon)
    daemon.tcp().get("key")
    recorder.wait_for(",get,")
    daemon.process.stop()
    assert len(recorder.end(status=69).rows) == 1
    assert re.search("Recorded 1 row .*\nbelayctl: belayd closed", recorder.process.log)


def test_new_prefixes_end_a_recording_and_new_limits_do_not(lab):
    daemon = lab.belayd()
    daemon.control("tenant.add", name="web", prefix="web:")
    changes = [
        ("tenant.add", {"name": "api", "prefix": "api:"}),
        ("tenant.set", {"name": "api", "prefix": "rpc:"}),
        ("tenant.remove", {"name": "api"}),
    ]
    for n, (command, arguments) in enumerate(changes):
        reader = Reader(daemon)
        daemon.control("tenant.set", name="web", limit=f"{n + 1}M")
        assert reader.ask("record.read")["rows"] == ""
        daemon.control(command, **arguments)
        with pytest.raises(ControlError, match="prefixes have changed"):
            reader.ask("record.read")


@pytest.mark.plain
def test_a_daemon_without_memory_refuses_and_serves_on(lab):
    daemon = lab.belayd(shards=2)
    client = daemon.tcp()
    client.set("key", "value")
    cap_memory(daemon.process, 6)
    with pytest.raises(ControlError, match="busy: "):
        Reader(daemon)
    assert client.get("key") == b"value"


def test_bad_arguments_start_nothing(lab):
    daemon = lab.belayd()
    for bad in {"sample": 0}, {"sample": 1 << 21}, {"plain_keys": "yes"}, {"timeout": 0}:
        with pytest.raises(ControlError, match=f"bad_request: .*{next(iter(bad))}"):
            Reader(daemon, **bad)
    assert "recording" not in daemon.process.log
