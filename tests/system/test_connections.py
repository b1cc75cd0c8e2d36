"""The idle timeout, limits on connections, `stats conns`, and commands that await a verdict."""

import pytest

from harness import ControlError, program, set_command, wait_until
from harness.checks import noise
from harness.faults import stalled_control_core
from harness.host import privileged

REFUSAL = b"ERROR Too many open connections\r\n"
OK = b"OK\r\n"


def serves(tcp):
    return tcp.ask("mn\r\n") == b"MN\r\n"


@pytest.mark.parametrize("flags", [("-o", "modern,idle_timeout=1"), ("--idle-timeout", "1s")])
def test_only_idle_connections_are_closed(lab, flags):
    daemon = lab.belayd(*flags, "-I", "12m", shards=2)
    busy, uploading, reading = daemon.tcp(), daemon.tcp(), daemon.tcp()
    value = noise(12_000_000)
    upload = set_command("up", value[:100_000])
    uploading.send(upload[:-10])
    reading.send(set_command("huge", value, noreply=True) + b"get huge\r\n")
    silent, used, halting = daemon.tcp(), daemon.tcp(), daemon.tcp()
    assert serves(used) and busy.stats("settings")["idle_timeout"] == 1
    halting.send("get ke")
    wait_until(lambda: busy.stats()["idle_kicks"] == 3, "the timeout")
    assert uploading.ask(upload[-10:]) == b"STORED\r\n"
    assert reading.read_line() and reading.read(len(value)) == value
    assert silent.read_to_close() == used.read_to_close() == halting.read_to_close() == b""


def test_one_address_cannot_take_every_connection(lab):
    daemon = lab.belayd("--conn-limit-per-source", 5, shards=3)
    clients = [daemon.tcp(source=f"127.0.0.{n}") for n in range(2, 22) for _ in range(5)]
    assert all(map(serves, clients))
    for _ in range(3):
        assert daemon.tcp(source="127.0.0.2").read_to_close() == REFUSAL
    stats = daemon.stats()
    assert (stats["rejected_by_source"], stats["rejected_connections"]) == (3, 0)
    clients[0].close()
    wait_until(lambda: daemon.stats()["curr_connections"] == 99, "the close to be seen")
    assert serves(daemon.tcp(source="127.0.0.2"))


def test_the_limits_follow_a_reload(lab):
    path = lab.new_path("conf")
    path.write_text("[belayd]\nconn-limit = 2\n")
    daemon = lab.belayd("--config", path, shards=2, prefix=("prlimit", "--nofile=64:4096"))
    clients = [daemon.tcp(), daemon.tcp()]
    assert all(map(serves, clients)) and daemon.tcp().read_to_close() == REFUSAL

    path.write_text("[belayd]\nconn-limit = 600\n")
    daemon.control("reload")
    clients += [daemon.tcp() for _ in range(598)]
    assert all(map(serves, clients)) and daemon.tcp().read_to_close() == REFUSAL
    assert clients[0].stats()["max_connections"] == 600

    path.write_text("[belayd]\nconn-limit = 1\n")
    daemon.control("reload")
    assert all(map(serves, clients)) and daemon.tcp().read_to_close() == REFUSAL

    path.write_text("[belayd]\nidle-timeout = 100ms\n")
    daemon.control("reload")
    daemon.wait_for_stat("idle_kicks", 600)


def test_belayctl_changes_the_limits_as_far_as_the_files_allow(lab):
    user = ("-u", "nobody") if privileged() else ()
    daemon = lab.belayd("-c", 1, *user, prefix=("prlimit", "--nofile=64:512"))
    first = daemon.tcp()
    assert serves(first) and daemon.tcp().read_to_close() == REFUSAL
    limits = ["--conn-limit", 200, "--conn-limit-per-source", 150, "--idle-timeout", "5min"]
    done = lab.local.run(program("belayctl"), "-s", daemon.control_path, "connections", *limits)
    assert "200" in done.stdout and "150" in done.stdout
    assert all(map(serves, clients := [daemon.tcp() for _ in range(149)]))
    with pytest.raises(ControlError, match="refused: -c 1000 needs more open files"):
        daemon.control("connections", conn_limit=1000)
    assert daemon.control("connections") == {
        "open": len(clients) + 1,
        "conn_limit": 200,
        "conn_limit_per_source": 150,
        "idle_timeout": 300,
    }


def connections(tcp):
    found = {}
    for name, value in tcp.stats("conns").items():
        fd, field = name.split(":")
        found.setdefault(fd, {})[field] = value
    return {row["addr"]: row for row in found.values()}


@pytest.mark.threads
def test_stats_conns_reads_as_memcacheds(lab):
    def describe(server):
        asking, uploading, *idle = (server.tcp() for _ in range(100))
        assert all(map(serves, idle))
        uploading.send("set key 0 0 10\r\nabc")

        def row(tcp):
            return connections(asking)["tcp:%s:%d" % tcp.socket.getsockname()]

        wait_until(lambda: row(uploading)["state"] == "conn_nread", "the upload to show")
        rows = connections(asking)
        assert len(rows) == 102
        assert row(idle[0])["listen_addr"] == f"tcp:{server.endpoint}"
        assert 0 <= row(idle[0])["secs_since_last_cmd"] < 60
        listener = rows[f"tcp:{server.endpoint}"]
        return [(list(each), each["state"]) for each in (listener, row(idle[0]), row(uploading))]

    assert describe(lab.belayd(shards=3)) == describe(lab.memcached())


@pytest.mark.threads
@pytest.mark.parametrize("kind", ["tcp", "udp"])
def test_an_admin_command_answers_with_its_outcome(lab, kind):
    daemon = lab.belayd("-m", 64, shards=3)
    daemon.control("tenant.add", name="kept", prefix="kept:", reserve="24M")
    client, others = getattr(daemon, kind)(), [daemon.tcp() for _ in range(8)]
    for size, taken in (16, 64), (32, 32), (1 << 20, 32), (100, 100):
        reply = client.ask(f"cache_memlimit {size}\r\n")
        assert reply == OK if size == taken else reply.startswith(b"MEMLIMIT_ADJUST_FAILED ")
        assert {other.stats()["limit_maxbytes"] for other in others} == {taken << 20}
        assert daemon.control("memory")["memory"] == taken << 20
    commands = "mn\r\nslabs automove 0\r\nverbosity 1 noreply\r\nverbosity 2\r\nstats settings\r\n"
    if kind == "udp":
        replies = client.ask(commands)
    else:
        client.send(commands)
        replies = client.read_until(b"END\r\n")
    assert replies.startswith(b"MN\r\n" + OK * 2)
    assert b"STAT verbosity 2\r\n" in replies and b"STAT slab_automove 0\r\n" in replies


@pytest.mark.plain
def test_a_stalled_control_core_holds_up_only_the_admin_command(lab):
    daemon = lab.belayd("-m", 64)
    admin, other = daemon.tcp(), daemon.tcp()
    with stalled_control_core(daemon):
        admin.send("cache_memlimit 32\r\n")
        other.set("key", "value")
        assert other.stats()["orders_refused"] == 0
        assert admin.read_line() == b"SERVER_ERROR busy, the change may yet be made\r\n"
        assert daemon.udp().ask("verbosity 1\r\n") == b"SERVER_ERROR busy, try again\r\n"
    wait_until(lambda: admin.ask("verbosity 0\r\n") == OK, "the control core to be back")
    assert other.stats()["limit_maxbytes"] == 32 << 20


def test_a_negative_expiry_printed_as_unsigned_has_passed(lab):
    commands = "".join(
        f"set a 0 {expiry} 1\r\nv\r\nset b 0 0 1\r\nv\r\ntouch b {expiry}\r\n"
        f"ms c 1 T{expiry}\r\nv\r\nset d 0 0 1\r\nv\r\ngat {expiry} d\r\nget a b c d\r\n"
        for expiry in (2**32 - 1, 2**32 - 2, 2**32 - 86400 * 365)
    )
    ours, theirs = lab.belayd().tcp(), lab.memcached().tcp()
    each = b"STORED\r\nSTORED\r\nTOUCHED\r\nHD\r\nSTORED\r\nVALUE d 0 1\r\nv\r\nEND\r\nEND\r\n"
    assert ours.exchange(commands) == each * 3
    if theirs.stats()["version"] == ours.stats()["version"]:  # later ones refuse such numbers
        assert theirs.exchange(commands) == each * 3
