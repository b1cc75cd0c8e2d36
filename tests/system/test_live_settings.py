"""The configuration file, reloads, and settings that change while the daemon serves."""

import itertools
import signal

import pytest

from harness import ControlError, program, set_command
from harness.checks import fill

MIB = 1 << 20
FILE = """\
[belayd]
memory = 32M
threads = 2

[tenant web]
prefix = web:
reserve = 8M
"""


@pytest.fixture
def path(lab):
    made = lab.new_path("conf")
    made.write_text(FILE)
    return made


def test_check_names_file_line_and_cause(lab, path):
    check = program("belayd"), "--check", "-p", lab.local.free_port(), "--config", path
    assert "is valid" in lab.local.run(*check).stdout
    for text, words in [
        (FILE.replace("threads", "thraeds"), ":3: unknown key 'thraeds'; did you mean 'threads'?"),
        ("\nlisten = 127.0.0.1:0", ":2: --listen: the port '0'"),
    ]:
        path.write_text(text)
        done = lab.local.run(program("belayd"), "--config", path, "--check", check=False)
        assert done.returncode and f"{path}{words}" in done.stderr


@pytest.mark.parametrize("name, words", [("/dev/zero", "1 MiB"), ("/", "Is a directory")])
def test_what_is_no_configuration_file_is_refused(lab, name, words):
    done = lab.local.run(program("belayd"), "--check", "--config", name, check=False)
    assert done.returncode and words in done.stderr


def test_a_reload_applies_the_whole_file_and_keeps_the_items(lab, path):
    daemon = lab.belayd("--config", path)
    values = fill(daemon, prefix=b"web")
    path.write_text(
        FILE.replace("32M", "512M\neviction = lru\ndisable-flush-all = yes").replace("web", "api")
    )
    changed = daemon.control("reload")["changed"]
    assert changed == ["memory-limit", "disable-flush-all", "eviction", "tenants"]
    client = daemon.tcp()
    assert client.stats()["limit_maxbytes"] == 512 * MIB
    assert client.ask("flush_all\r\n").startswith(b"CLIENT_ERROR")
    assert [t["name"] for t in daemon.control("tenant.list")["tenants"]] == ["default", "api"]
    assert client.get_many(values) == values
    path.write_text(FILE)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.process.wait_for(lambda: daemon.stats()["eviction"] == "s3fifo", "the reload")


def test_a_refused_reload_changes_nothing(lab, path):
    daemon = lab.belayd("--config", path)
    before = daemon.control("config")
    changed = FILE.replace("32M", "48M")
    for text, words in [
        (changed + "weight = heavy", ":8: weight: 'heavy'"),
        (changed.replace("= 2", "= 3"), ":3: changing threads from '2' to '3' takes a restart"),
        (changed.replace("= 8M", "= 50M"), ":5: .* add up to 50M, .* memory of 48M by 2M"),
        (FILE.replace("32M", "2G"), ":2: .* above the ceiling of 1G"),
        ("", " is empty"),
    ]:
        path.write_text(text)
        with pytest.raises(ControlError, match=f"refused: {path}{words}"):
            daemon.control("reload")
    path.unlink()
    daemon.process.send_signal(signal.SIGHUP)
    daemon.process.wait_for_log("reload refused, and nothing changed: cannot read")
    assert daemon.control("config") == before
    assert daemon.stats()["reload_failures"] == 6


def test_a_dry_run_lists_what_a_reload_then_does_and_logs(lab, path):
    daemon = lab.belayd("--config", path)
    daemon.control("tenant.add", name="live", prefix="live:")
    crowd = "".join(f"[tenant t{n}]\nprefix = t{n}:\n" for n in range(100))
    path.write_text(FILE.replace("8M", "4M").replace("32M", "44M") + "weight = 2\n" + crowd)
    before, plan = daemon.control("config"), daemon.control("reload", dry_run=True)
    assert daemon.control("config") == before and "reloaded" not in daemon.process.log
    changes = [
        tuple(row[name] for name in ("tenant", "key", "from", "to")) for row in plan["changes"]
    ]
    assert changes[:5] == [
        (None, "memory-limit", "32M", "44M"),
        ("live", None, "prefix live:, reserve none, limit none, weight 1", None),
        ("web", "reserve", "8M", "4M"),
        ("web", "weight", "1", "2"),
        ("t0", None, None, "prefix t0:, reserve none, limit none, weight 1"),
    ]
    assert len(changes) == 104 and not plan["refusals"]
    assert daemon.control("reload") == plan | {"dry_run": False}
    for line in [
        "memory-limit is now 44M (was 32M)",
        "removed tenant live",
        "changed tenant web: reserve is now 4M (was 8M)",
        *(f"added tenant t{n}: prefix t{n}:" for n in range(100)),
    ]:
        assert line in daemon.process.log


@pytest.mark.parametrize("encoding, ending", [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_dry_run_lists_every_refusal(lab, path, encoding, ending):
    daemon = lab.belayd("--config", path)
    lines = [
        ("memory = 2G", "above the ceiling"),
        ("threads = 3", "takes a restart"),
        ("eviction = lru", None),
        ("alocator = lama", "unknown key"),
        ("max-item-size = 2M", "takes a restart"),
        ("[tennant api]", "unknown section"),
        ("prefix = api:", None),
        ("[tenant web]", "reserves add up"),
        ("prefix = web:", None),
        ("reserve = 3G", None),
        ("weight = heavy", "'heavy'"),
    ]
    path.write_bytes(ending.join(line for line, _ in lines).encode(encoding))
    plan = daemon.control("reload", dry_run=True)
    refusals = {int(text.split(":")[1]): text for text in plan["refusals"]}
    expected = {number: words for number, (_, words) in enumerate(lines, 1) if words}
    assert len(plan["refusals"]) == len(expected)
    assert all(words in refusals[number] for number, words in expected.items()), refusals
    assert [row["key"] for row in plan["changes"] if row["live"]] == [
        "memory-limit",
        "eviction",
        "reserve",
    ]
    assert daemon.stats()["reload_failures"] == 0
    with pytest.raises(ControlError, match="unknown key .* 6 more"):
        daemon.control("reload")
    assert daemon.process.log.count("reload refused") == 7


def test_a_line_that_cannot_be_read_is_not_taken_for_a_change(lab, path):
    daemon = lab.belayd("--config", path)
    path.write_text(FILE.replace("= 32M", "= lots").replace("= 8M", "= some"))
    plan = daemon.control("reload", dry_run=True)
    assert (plan["changes"], len(plan["refusals"]), plan["partial"]) == ([], 2, True)
    path.write_text("nonsense\n" * 500)
    assert "no further" in daemon.control("reload", dry_run=True)["refusals"][-1]


def test_the_running_state_prints_as_a_file(lab, path):
    daemon = lab.belayd("--config", path)
    daemon.control("tenant.add", name="cafe", prefix='é#"', limit="3M", weight=0.1)
    daemon.control("memory", size="40M")
    daemon.control("allocator", allocator="lama")
    text = daemon.control("config")["text"]
    assert "memory-limit = 40M\n" in text and "[tenant cafe]\n" in text
    path.write_text(text)
    assert daemon.control("reload")["changed"] == []
    daemon.process.stop()
    again = lab.local.spawn(program("belayd"), "--config", path, stop_codes={0})
    again.wait_for_log("belayd: ready")
    assert daemon.control("config")["text"] == text


def test_a_reload_changes_who_may_use_udp(lab, path):
    path.write_text("allow = 127.0.0.1")
    daemon = lab.belayd("--config", path, shards=2)
    daemon.udp(source="127.0.0.2").send("version\r\n")
    daemon.process.wait_for_log("drop_not_allowed rose by 1: .*--allow")
    path.write_text("allow = 127.0.0.0/30")
    daemon.control("reload")
    assert daemon.udp(source="127.0.0.2").get("key") is None


def store(client, count):
    for start in range(0, count, 1000):
        commands = (set_command(f"k{n}", b"x" * 1000) for n in range(start, start + 1000))
        assert client.exchange(b"".join(commands)) == b"STORED\r\n" * 1000


@pytest.mark.threads
def test_memory_shrinks_and_grows_up_to_the_ceiling(lab):
    daemon = lab.belayd("-m", 16, "--max-memory", 48, shards=2)
    client = daemon.tcp()
    store(client, 20000)
    assert 12 * MIB < daemon.stats()["bytes"] < 16 * MIB
    assert daemon.control("memory", size=8 * MIB)["memory"] == 8 * MIB
    daemon.process.wait_for(lambda: daemon.stats()["bytes"] < 8 * MIB, "the cache to shrink")
    with pytest.raises(ControlError, match="refused: .* 49M is above the ceiling of 48M"):
        daemon.control("memory", size="49M")
    assert client.ask("cache_memlimit 48\r\n") == b"OK\r\n"
    daemon.wait_for_stat("limit_maxbytes", 48 * MIB)
    daemon.stats()
    store(client, 30000)
    assert daemon.stats()["curr_items"] == 30000


def test_a_client_cannot_shrink_memory_below_the_reserves(lab, path):
    path.write_text(FILE.replace("= 8M", "= 24M"))
    daemon = lab.belayd("--config", path)
    client = daemon.tcp()
    client.ask("cache_memlimit 16\r\n")
    daemon.process.wait_for_log("refused a client's cache_memlimit: .* 24M")
    assert daemon.stats()["limit_maxbytes"] == client.stats()["limit_maxbytes"] == 32 * MIB


def test_a_stream_of_changes_from_a_client_holds_up_nothing(lab):
    daemon = lab.belayd(shards=2)
    client, plans = daemon.tcp(), daemon.stats()["plans"]
    client.exchange("verbosity 1 noreply\r\nverbosity 0 noreply\r\n" * 2000)
    assert daemon.control("memory", size="32M")["memory"] == 32 * MIB
    assert daemon.stats()["plans"] > plans
    assert 0 < daemon.process.log.count("verbose is now") <= 100


@pytest.mark.threads
def test_every_policy_can_be_switched_to_with_no_item_lost(lab):
    daemon = lab.belayd(shards=2)
    values, client = fill(daemon, 1000), daemon.tcp()
    for allocator, eviction in itertools.product(
        ["static", "cliffhanger", "lama", "curve"], ["lru", "midpoint", "s3fifo"]
    ):
        result = daemon.control("allocator", allocator=allocator, eviction=eviction)
        assert (result["allocator"], result["eviction"]) == (allocator, eviction)
        assert client.get_many(values) == values
    with pytest.raises(ControlError, match="did you mean 'lru'"):
        daemon.control("allocator", allocator="static", eviction="lur")
    assert daemon.control("allocator")["allocator"] == "curve"
    client.ask("slabs automove 0\r\n")
    daemon.process.wait_for(lambda: not daemon.control("allocator")["automove"], "automove off")


def test_the_latency_objective_waits_for_reports(lab, path):
    daemon = lab.belayd("--config", path, "--objective=latency", "--latency-interval=20ms")
    assert daemon.control("allocator")["objective_in_force"] == "hits"

    def follows_reports():
        daemon.control("latency", tenant="web", microseconds=[9000] * 200)
        daemon.tcp().exchange("report latency DEFAULT 100\r\n" * 50)
        return daemon.control("allocator")["objective_in_force"] == "latency"

    daemon.process.wait_for(follows_reports, "the reports to count")
    assert daemon.stats()["unknown_reports"] == 0
    assert daemon.control("allocator", objective="hits")["objective_in_force"] == "hits"
