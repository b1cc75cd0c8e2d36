"""The control socket: its file, its peers, its messages, and clients that misbehave."""

import json
import os
import re
import shutil
import socket

import pytest

from harness import ROOT, ControlError, control_connect, need_privilege, program, set_command
from harness.checks import fill, noise
from harness.faults import stalled_shard

STATS = b'{"version":1,"command":"stats"}\n'
STRANGER = 61211  # a user and a group that own nothing


@pytest.fixture(scope="module")
def daemon(module_lab):
    return module_lab.belayd(shards=2)


@pytest.fixture
def connect(lab, daemon):
    def open_one():
        client = control_connect(daemon.control_path)
        lab.defer(client.close)
        return client

    return open_one


def reply_to(client, line):
    client.send(line)
    return json.loads(client.read_line())


def as_user(uid, *groups):
    supplementary = f"--groups={groups[0]}" if groups else "--clear-groups"
    return ["setpriv", f"--reuid={uid}", f"--regid={uid}", supplementary]


def shape(value):
    """The paths of a JSON value's fields."""
    if isinstance(value, list):
        return set().union(*map(shape, value))
    if isinstance(value, dict):
        return {(name, *path) for name, inner in value.items() for path in {()} | shape(inner)}
    return set()


def test_replies_are_as_documented(lab):
    path = lab.new_path("conf")
    path.write_text("memory-limit = 64M\n")
    daemon = lab.belayd("--config", path, "-l", "127.0.0.1", transport="af_packet", shards=2)
    daemon.control("tenant.add", name="web", prefix="web:", limit="1M")
    client, keys = daemon.tcp(), [f"web:{n:05}" for n in range(2000)]
    for _ in range(3):
        client.get_many(keys)
        client.exchange(b"".join(set_command(key, "x" * 1000) for key in keys))
    client.exchange(b"get web:01999\r\n" * 2000)
    daemon.control("memory", size="96M")
    manual = (ROOT / "docs/control-socket.md").read_text()
    examples = re.findall(r"^### ([\w.]+)[^\n]*(?:(?!^#).)*?```json\n(.*?)```", manual, re.M | re.S)
    shown = {command: json.loads(text) for command, text in examples}
    arguments = {"curve": {"tenant": shown["curve"]["tenant"]}}
    real = {command: daemon.control(command, **arguments.get(command, {})) for command in shown}
    assert len(shown) >= 14
    for command in shown:
        assert not shape(shown[command]) - shape(real[command]), command

    def sizes(classes):
        return classes["page_size"], [(c["class"], c["chunk_size"]) for c in classes["classes"]]

    assert sizes(shown["classes"]) == sizes(real["classes"])
    assert sum(shown["memory"]["usage"].values()) == shown["memory"]["memory"]


def test_counters_are_fresh_and_agree(daemon):
    before, client = daemon.stats(), daemon.tcp()
    values = fill(daemon, prefix=b"fresh")
    client.get_many([*values, "absent"])
    stats, shards = daemon.stats(), daemon.control("shards")["shards"]
    assert stats["get_hits"] - before["get_hits"] == len(values)
    assert stats["get_misses"] - before["get_misses"] == 1
    assert stats["get_hits"] == client.stats()["get_hits"] == sum(s["get_hits"] for s in shards)
    assert stats["curr_items"] == sum(c["items"] for c in daemon.control("classes")["classes"])
    daemon.control("flush")
    assert client.get_many(values) == {}


def test_hot_keys_stay_text(daemon):
    key = b'"\\\xd1\x1b[2J'
    daemon.tcp().exchange(b"get %b\r\n" % key * 3000)
    top = daemon.control("hotkeys", count=1)["by_requests"]
    assert [entry["key"] for entry in top] == ['"\\x5c\\xd1\\x1b[2J']


@pytest.mark.parametrize(
    "line, code, words",
    [
        (b"stats", "bad_request", "not a JSON object"),
        (b"", "bad_request", "not a JSON object"),
        (b"[1]", "bad_request", "not a JSON object"),
        (b"[" * 60000, "bad_request", "depth"),
        (b'{"version":1,"command":"\xff\0"}', "bad_request", "not a JSON object"),
        (b'{"command":"stats"}', "bad_version", '"version": 1'),
        (b'{"version":2,"command":"stats"}', "bad_version", '"version": 1'),
        (b'{"version":1}', "bad_request", "'command' is missing"),
        (b'{"version":1,"command":"stast"}', "unknown_command", "did you mean 'stats'?"),
        (b'{"version":1,"command":"memory","sise":1}', "bad_request", "did you mean 'size'?"),
        (b'{"version":1,"command":"memory","size":{}}', "bad_request", "string or a number"),
        (b'{"version":1,"command":"moves","count":-1}', "bad_request", "count"),
        (b'{"version":1,"command":"curve","class":99}', "bad_request", "class"),
        (b'{"version":1,"command":"curve","tenant":"x"}', "not_found", "no tenant 'x'"),
        (b'{"version":1,"command":"reload"}', "refused", "--config"),
        (b'{"version":1,"command":"reload","dry_run":"yes"}', "bad_request", "true or false"),
        (b'{"version":1,"command":"misses","seconds":61}', "bad_request", "seconds"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_is_answered_and_the_connection_kept(connect, line, code, words):
    client = connect()
    error = reply_to(client, line + b"\n")["error"]
    assert error["code"] == code and words in error["message"]
    assert reply_to(client, STATS)["ok"]


def test_pipelined_requests_keep_their_order_and_the_last_needs_no_line_feed(connect):
    client, commands = connect(), ["stats", "config", "nonsense", "classes"] * 10
    lines = (json.dumps({"version": 1, "command": c, "id": n}) for n, c in enumerate(commands))
    client.send("\r\n".join(lines))
    client.socket.shutdown(socket.SHUT_WR)
    replies = map(json.loads, client.read_to_close().splitlines())
    assert [reply["id"] for reply in replies] == list(range(len(commands)))


def test_the_longest_request(connect):
    assert reply_to(connect(), STATS[:-1].ljust(64 << 10) + b"\n")["ok"]
    client = connect()
    assert "longer than 65536" in reply_to(client, b" " * 70000)["error"]["message"]
    assert client.read_to_close() == b""


def test_stuck_deaf_and_garbage_clients_hold_up_nobody(daemon, connect):
    deaf = connect()
    deaf.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        for _ in range(10000):
            deaf.socket.send(STATS * 1000)
    assert daemon.stats()["threads"] == 2
    for seed in range(20):
        rude = connect()
        rude.send(STATS + noise(2000, seed))
        rude.close()
    stuck = [connect() for _ in range(100)]
    for client in stuck[-30:]:
        client.send(STATS[:9])
    assert daemon.stats()["threads"] == 2
    assert stuck[0].read_to_close() == b""
    assert reply_to(stuck[-1], STATS[9:])["ok"]


@pytest.mark.plain
def test_a_client_that_never_ends_its_line_is_closed_and_an_idle_one_is_not(connect):
    idle, stuck = connect(), connect()
    stuck.send(STATS[:9])
    assert stuck.read_to_close() == b""
    assert reply_to(idle, STATS)["ok"]


def test_changes_reach_a_stalled_shard_when_it_wakes(lab):
    daemon = lab.belayd(shards=2)
    daemon.control("tenant.add", name="web", prefix="web:")
    flushed, kept = fill(daemon, prefix=b"web"), fill(daemon)
    with stalled_shard(daemon, 1):
        with pytest.raises(ControlError, match="may serve old values"):
            daemon.control("tenant.flush", name="web")
        daemon.control("tenant.remove", name="web")
        for size in range(8, 108):
            daemon.control("memory", size=size << 20)
        assert [shard["stalled"] for shard in daemon.control("shards")["shards"]] == [False, True]
    daemon.process.wait_for(lambda: not daemon.stats()["stalled_shards"], "the shard to wake")
    assert daemon.tcp().get_many(flushed | kept) == kept
    assert daemon.tcp().stats()["limit_maxbytes"] == 107 << 20


def test_a_flush_is_not_confirmed_while_a_shard_is_stalled(lab):
    daemon = lab.belayd(shards=2)
    values = fill(daemon)
    with stalled_shard(daemon, 1), pytest.raises(ControlError) as refusal:
        daemon.control("flush")
    assert refusal.value.code == "stalled"
    daemon.process.wait_for(lambda: not daemon.stats()["stalled_shards"], "the shard to wake")
    assert daemon.tcp().get_many(values) == {}


def test_a_stale_socket_is_replaced_and_nothing_else_is(lab):
    first = lab.belayd()
    assert first.control_path.stat().st_mode & 0o777 == 0o660
    file = lab.new_path("txt")
    file.write_text("kept")
    for path, words in (first.control_path, "in use"), (file, "not a socket"):
        flags = ["-p", lab.local.free_port(), "--control", path]
        done = lab.local.run(program("belayd"), *flags, check=False)
        assert done.returncode == 1 and words in done.stderr and "--control" in done.stderr
    assert file.read_text() == "kept" and first.stats()["pid"] == first.process.pid
    first.process.kill()
    assert first.control_path.exists()
    second = lab.belayd(control_path=first.control_path)
    assert second.stats()["pid"] == second.process.pid


def test_the_peer_is_checked_whatever_the_files_mode(lab):
    need_privilege()
    daemon, belayctl = lab.belayd(), shutil.copy(program("belayctl"), lab.directory)
    daemon.control_path.chmod(0o666)
    command = [belayctl, "--socket", daemon.control_path, "flush"]
    done = lab.local.run(*as_user(STRANGER), *command, check=False)
    assert done.returncode and "only root" in done.stderr
    assert daemon.stats()["cmd_flush"] == 0
    os.chown(daemon.control_path, 0, STRANGER + 1)
    lab.local.run(*as_user(STRANGER, STRANGER + 1), *command)
    assert daemon.stats()["cmd_flush"] == 1


class Machine:
    """In a mount namespace of its own, /run is empty and /tmp is the lab's directory."""

    def __init__(self, lab):
        self.host = lab.private_host()
        for name in "belayd", "belayctl":
            shutil.copy(program(name), lab.directory)
        # The sanitizers' options name a file by the directory's path outside.
        (lab.directory / lab.directory.name).symlink_to(".")
        script = f"mount -t tmpfs -o mode=755 run /run; mount --bind {lab.directory} /tmp; echo up"
        self.holder = self.host.spawn(
            "unshare", "--mount", "sh", "-ec", script + "; exec sleep 600"
        )
        self.holder.wait_for_log("up")

    def inside(self, uid, *words):
        enter = ["nsenter", "--mount", "--target", self.holder.pid]
        return [*enter, *as_user(uid), "env", "-u", "XDG_RUNTIME_DIR", *words]

    def start(self, uid, *flags, env=()):
        process = self.host.spawn(*self.inside(uid, *env, "/tmp/belayd", *flags), stop_codes={0})
        process.wait_for_log("belayd: ready")
        return process

    def belayctl(self, uid, *words):
        return self.host.run(*self.inside(uid, "/tmp/belayctl", *words), check=False)

    def find(self, uid, *flags):
        """The pid of the daemon that belayctl finds, or its complaint."""
        done = self.belayctl(uid, "--json", "stats", *flags)
        return done.stderr if done.returncode else json.loads(done.stdout)["pid"]


@pytest.mark.parametrize("uid", [0, STRANGER])
def test_with_default_flags_the_programs_find_each_other(lab, uid):
    machine = Machine(lab)
    assert "not running" in machine.find(uid)
    other = machine.start(uid, "-p", 4000)
    assert machine.find(uid) == other.pid
    usual = machine.start(uid)
    assert machine.find(uid) == usual.pid
    machine.start(uid, "-l", "127.0.0.2")
    usual.stop()
    assert re.search(r"several.*belayd-11211-2.sock.*belayd-4000.sock", machine.find(uid))


def test_root_finds_another_users_daemon_but_never_prefers_it(lab):
    machine, login = Machine(lab), f"/run/user/{STRANGER + 1}"
    first = machine.start(STRANGER)
    assert machine.find(0) == first.pid
    assert f"the daemon of user {STRANGER}" in machine.belayctl(0, "set", "k", "v").stderr
    assert "not running" in machine.find(STRANGER + 1)
    machine.host.run(*machine.inside(0, "install", "-d", "-o", STRANGER + 1, login))
    second = machine.start(STRANGER + 1, "-p", 4000, env=[f"XDG_RUNTIME_DIR={login}"])
    assert re.search(rf"several.*/tmp/belay-{STRANGER}/.*{login}/belay/", machine.find(0))
    assert machine.find(0, "--port", 4000) == second.pid
    own = machine.start(0, "-p", 5000)
    assert machine.find(0) == own.pid


def test_root_passes_over_what_another_user_planted(lab):
    machine, directory = Machine(lab), lab.directory / f"belay-{STRANGER}"
    planted = directory / "belayd-11211.sock"
    directory.mkdir(mode=0o700)
    os.chown(directory, STRANGER, STRANGER)
    machine.start(0, "--control", "/tmp/private.sock")
    planted.symlink_to("/tmp/private.sock")
    os.lchown(planted, STRANGER, STRANGER)
    assert "not running" in machine.find(0)

    # The file is the user's, but somebody else listens.
    (lab.directory / "private.sock").replace(planted)
    os.chown(planted, STRANGER, STRANGER)
    assert "does not own its directory" in machine.find(0)

    planted.unlink()
    real = machine.start(STRANGER, "-p", 4000)
    assert machine.find(0) == real.pid
    directory.chmod(0o777)
    assert "not running" in machine.find(0)
    directory.chmod(0o700)
    directory.rename(lab.directory / f"belay-{STRANGER + 1}")
    assert "not running" in machine.find(0)


def test_a_probe_does_not_follow_a_daemon_to_another_users_socket(lab):
    machine = Machine(lab)
    machine.start(STRANGER, "-s", "/tmp/theirs.sock")
    assert machine.belayctl(0, "set", "k", "v").returncode == 0
    machine.start(0, "-s", "/tmp/roots.sock", "--control", "/tmp/private.sock")
    (lab.directory / "theirs.sock").unlink()
    (lab.directory / "theirs.sock").symlink_to("/tmp/roots.sock")
    assert "another user listens there" in machine.belayctl(0, "set", "k", "v").stderr
    assert machine.belayctl(0, "get", "k", "--server", "/tmp/roots.sock").returncode == 2


def test_latency_reports_are_checked_whole(daemon):
    with pytest.raises(ControlError, match="bad_request: 'microseconds'"):
        daemon.control("latency", tenant="default", microseconds=[1, -1])
    with pytest.raises(ControlError, match="not_found"):
        daemon.control("latency", tenant="nobody", microseconds=1)
    assert daemon.tcp().ask("report latency nobody 1\r\n") == b"OK\r\n"
    daemon.wait_for_stat("unknown_reports")
    assert "reports for 'nobody'" in daemon.process.log
