"""belayctl's command line, and its commands against the real daemon."""

import json
import re
import signal
import socket
import xml.dom.minidom

import pytest

from harness import ROOT, program, set_command, wait_until
from harness.faults import stalled_shard

MIB = 1 << 20


def run(lab, *words, status=0, **options):
    """With no daemon. Every such call names a socket of its own, so none can find a real one."""
    words = ("--socket", lab.directory / "absent", *words)
    done = lab.local.run(program("belayctl"), *words, check=False, **options)
    assert done.returncode == status, done.stderr
    return done


class Belayctl:
    def __init__(self, lab, *flags, **options):
        self.lab = lab
        self.daemon = lab.belayd(*flags, **options)

    def run(self, *words, **options):
        return run(self.lab, "--socket", self.daemon.control_path, *words, **options)

    def text(self, *words):
        return self.run(*words).stdout

    def json(self, *words, **options):
        return json.loads(self.run("--json", *words, **options).stdout)


@pytest.fixture(scope="module")
def busy(module_lab):
    """A cache too small for its keys, which it has read over and over. Tests only look at it."""
    ctl = Belayctl(module_lab, "-m", 8, shards=2)
    ctl.run("tenant", "add", "web", "--prefix", "web:")
    client = ctl.daemon.tcp()
    for _ in range(3):
        for start in range(0, 6000, 100):
            keys = [f"web:{n}" for n in range(start, start + 100)]
            client.get_many(keys + ["hot\x1b[2J"] * 50)
            client.exchange(b"".join(set_command(key, "x" * 2000) for key in keys))
    return ctl


@pytest.fixture(scope="module")
def ctl(module_lab):
    return Belayctl(module_lab)


@pytest.fixture(scope="module")
def commands(module_lab):
    return json.loads(run(module_lab, "--json", "help").stdout)["commands"]


def test_every_command_has_help_and_a_place_in_the_docs(module_lab, commands):
    overview, docs = run(module_lab, "--help").stdout, (ROOT / "docs/belayctl.md").read_text()
    for command in commands:
        page = run(module_lab, *command["name"].split(), "--help").stdout
        assert command["summary"] in overview and command["examples"][0] in page
        assert max(map(len, (overview + page).splitlines())) <= 80
        assert f"| `{command['name']}" in docs


def test_every_example_is_understood(module_lab, commands):
    """Each gets as far as looking for the daemon. Those that name a server are not sent."""
    for command in commands:
        for example in command["examples"]:
            if "--server" not in example:
                words = re.split(" [|>] ", example)[0].split()[1:]
                alone = {"help", "hash"} & set(words)
                run(module_lab, *words, status=0 if alone else 69, env={"BELAY_PASSWORD": "x"})


@pytest.mark.parametrize(
    "line, message",
    [
        ("stast", "did you mean 'stats'"),
        ("tenants", "did you mean 'tenant list'"),
        ("tenant remve web", "did you mean 'tenant remove'"),
        ("help hotkey", "did you mean 'hotkeys'"),
        ("xyzzy", "see 'belayctl --help'"),
        ("curve --tennant web", "did you mean '--tenant'"),
        ("curve --svg", "--svg needs a value"),
        ("tenant add web", "needs --prefix"),
        ("tenant flush", "needs NAME"),
        ("tenant", "name a command"),
        ("flush web", "unexpected 'web'"),
        ("stats reset", "the cache's port, as in: echo 'stats reset' | nc"),
        ("record - --sample 0", "1 to 1000000"),
        ("memory lots", "'lots'"),
        ("top --interval 0", "--interval"),
        ("latency web 5parsecs", "not a latency"),
        ("get k --server 127.0.0.1:99999", "the port of"),
        ("get " + "k" * 251, "1 to 250 bytes"),
        ("\x1b[2J", r"'\x1b[2J'"),
    ],
)
def test_mistakes_are_explained(module_lab, line, message):
    assert message in run(module_lab, *line.split(), status=64).stderr


def test_a_daemon_that_is_down_is_named_as_such(lab):
    done = run(lab, "stats", status=69)
    assert "belayd is not running" in done.stderr and not done.stdout
    assert json.loads(run(lab, "--json", "top", status=69).stderr)["error"]["status"] == 69


def test_a_frozen_daemon_times_out(lab):
    ctl = Belayctl(lab)
    ctl.daemon.process.send_signal(signal.SIGSTOP)
    lab.defer(ctl.daemon.process.send_signal, signal.SIGCONT)
    wait_until(lambda: ctl.daemon.process.status("State").startswith("T"), "it to stop")
    assert "did not answer" in ctl.run("--timeout", "100ms", "stats", status=69).stderr


def test_output_that_cannot_be_written_is_a_failure(ctl):
    with open("/dev/full", "w") as full:
        done = ctl.run("stats", status=1, capture_output=False, stdout=full, stderr=-1)
    assert "No space left" in done.stderr


@pytest.mark.parametrize(
    "command, pattern",
    [
        ("stats", r"^limit_maxbytes +8388608 +8 MiB$"),
        ("classes", r"^ *\d+ +2(\.\d+)? KiB +\d+ "),
        ("shards", r"^ *1 +\w+ .* MiB$"),
        ("ports", r"^  127\.0\.0\.1  TCP (\d+), UDP \1\nDrops\n  none$"),
        ("misses", r"^web +[\d.]+% +[\d.]+k +~\d+% "),
        ("hotkeys", r"KEY\n.* default +hot\\x1b\[2J$"),
        ("moves", r"^[\d:]{8}  \S.*\n  \w|^No memory"),
        ("curve", r"^twice +16 MiB +[\d.]+% +\+[\d.]+ points$"),
        ("memory", r"^memory +8 MiB$"),
        ("allocator", r"^allocator +curve$"),
        ("tenant list", r"^web +web: +0 B +- +1 "),
        ("config", r"^\[tenant web\]$"),
        ("top --interval 10ms", r"^web +[#█]{12}\S* +[\d.]+ MiB"),
    ],
)
def test_each_report_in_text_and_json(busy, command, pattern):
    text = busy.text(*command.split())
    assert re.search(pattern, text, re.M), text
    assert "\x1b" not in text
    assert busy.json(*command.split())


def test_json_is_the_daemons_own_result(busy):
    assert busy.json("stats")["cmd_set"] == 18000
    assert busy.json("ports") == busy.daemon.control("ports")
    assert len(busy.json("hotkeys", "--count", 1)["by_requests"]) == 1


def test_the_curve_as_svg(busy):
    path = busy.lab.new_path("svg")
    assert busy.json("curve", "--tenant", "web", "--svg", path)["tenant"] == "web"
    labels = xml.dom.minidom.parse(str(path)).getElementsByTagName("text")
    words = " ".join(label.firstChild.data for label in labels)
    assert "tenant web" in words and "today, " in words and "with twice" in words
    assert "cannot write" in busy.run("curve", "--svg", path / "below", status=1).stderr
    busy.run("curve", "--tenant", "nobody", status=2)


def test_top_counts_frames(ctl):
    lines = ctl.text("--json", "top", "--interval", "10ms", "--count", 3).splitlines()
    assert [json.loads(line)["stats"]["cmd_get_per_second"] for line in lines] == [0, 0, 0]


def test_memory_and_policies(ctl):
    assert ctl.json("memory", "96")["memory"] == 96 * MIB
    assert ctl.json("memory", "0.0625 GiB")["memory"] == 64 * MIB
    assert "max-memory" in ctl.run("memory", "1T", status=1).stderr
    for words in ("allocator", "lama"), ("eviction", "lru"), ("objective", "latency"):
        ctl.run(*words)
        assert ctl.daemon.stats()[words[0]] == words[1]
    assert "until a latency report is fresh" in ctl.text("objective")
    assert "cliffhanger" in ctl.run("allocator", "clifhanger", status=64).stderr
    ctl.run("latency", "default", "850us", "1.5ms", "--blocked")
    ctl.run("latency", "nobody", "1s", status=2)


def test_a_tenants_life(ctl):
    client = ctl.daemon.tcp()
    added = ctl.json("tenant", "add", "api", "--prefix=api:", "--reserve", "16M", "--weight", "2.5")
    assert (added["prefix"], added["reserve"], added["weight"]) == ("api:", 16 * MIB, 2.5)
    assert re.search(r"limit +32 MiB", ctl.text("tenant", "set", "api", "--limit", "32M"))
    ctl.run("tenant", "set", "api", "--limit", "0", "--reserve", "1G", status=1)
    client.set("api:1", "a")
    client.set("other", "b")
    ctl.run("tenant", "flush", "api")
    assert (client.get("api:1"), client.get("other")) == (None, b"b")
    assert ctl.json("tenant", "remove", "api") == {}
    ctl.run("tenant", "remove", "api", status=2)
    ctl.run("flush")
    assert client.get("other") is None


def test_config_and_reload(lab):
    path = lab.new_path("conf")
    path.write_text("[belayd]\nmemory-limit = 32M\n")
    ctl = Belayctl(lab, "--config", path)
    path.write_text(ctl.text("config").replace("= 32M", "= 48M"))
    assert "Changes: memory-limit." in ctl.text("reload")
    path.write_text("[belayd]\nmemroy-limit = 32M\n")
    assert f"{path}:2" in ctl.run("reload", status=1).stderr


def test_a_dry_run_of_a_reload(lab):
    path = lab.new_path("conf")
    path.write_text("memory-limit = 32M\n[tenant web]\nprefix = web:\n")
    ctl = Belayctl(lab, "--config", path)
    assert ctl.text("reload", "--dry-run") == f"A reload of {path} would change nothing.\n"
    ctl.run("memory", "96")
    ctl.run("tenant", "set", "web", "--limit", "8M")
    text = ctl.text("reload", "--dry-run")
    assert "  memory-limit: 96M -> 32M\n  tenant web: limit 8M -> none\n" in text
    path.write_text("threads = 7\nbogus\n")
    text = ctl.run("reload", "--dry-run", status=1).stdout
    assert f"{path}:1: changing threads" in text and f"{path}:2: unknown key" in text
    assert len(ctl.json("reload", "--dry-run", status=1)["refusals"]) == 2
    assert ctl.json("memory")["memory"] == 96 * MIB


def test_the_log_is_reopened_without_a_reload(lab, ctl):
    assert "without --logfile" in ctl.run("reopen-log", status=1).stderr
    path, log, rotated = lab.new_path("conf"), lab.new_path("log"), lab.new_path("log")
    path.write_text("memory-limit = 32M\n")
    ctl = Belayctl(lab, "--config", path, "--logfile", log)
    ctl.run("memory", "96")
    log.rename(rotated)
    log.mkdir()
    assert "stays in the old one" in ctl.run("reopen-log", status=1).stderr
    ctl.run("eviction", "lru")
    log.rmdir()
    ctl.run("reopen-log")
    ctl.run("flush")
    assert "eviction is now" in rotated.read_text() and "flushing" not in rotated.read_text()
    assert "flushing" in log.read_text() and ctl.json("memory")["memory"] == 96 * MIB


@pytest.mark.parametrize("transport", ["udp", "tcp", "unix"])
def test_probes_take_the_transport_that_the_daemon_offers(lab, transport):
    flags = {"udp": [], "tcp": ["-U", 0], "unix": ["-s", "relative.sock"]}[transport]
    ctl = Belayctl(lab, *flags, cwd=lab.directory)
    assert ctl.json("set", "k", "v")["transport"] == transport
    assert ctl.text("get", "k") == "v"
    server = lab.directory / "relative.sock" if transport == "unix" else ctl.daemon.endpoint
    assert run(lab, "get", "k", "--server", server).stdout == "v"
    assert ctl.json("delete", "k")["result"] == "deleted"
    assert ctl.json("get", "k", status=2)["result"] == "miss"
    large = "line\r\nEND\r\n" * 10000
    assert ctl.json("set", "k", large)["transport"] != "udp"
    assert ctl.json("get", "k", "--tcp")["value"] == large


def test_a_probe_gives_up_on_a_stream_that_falls_silent(lab):
    silent = lab.local.socket()
    silent.bind(("127.0.0.1", 0))
    silent.listen()
    server = f"127.0.0.1:{silent.getsockname()[1]}"
    done = run(lab, "get", "k", "--tcp", "--timeout", "50ms", "--server", server, status=69)
    assert "no reply" in done.stderr


def test_probes(ctl):
    client = ctl.daemon.tcp()
    assert "stored at " + ctl.daemon.endpoint in ctl.text("set", "k", "--ttl", "90d", "--", "-1 é")
    assert abs(int(client.ask(b"mg k t\r\n").split(b" t")[1]) - 90 * 86400) < 600
    assert ctl.text("get", "k") == "-1 é"
    assert ctl.json("delete", "k")["result"] == "deleted"
    assert ctl.json("get", "k", status=2)["result"] == "miss"
    assert "holds no key 'k'" in ctl.run("delete", "k", status=2).stderr

    value = bytes(range(256)) * 300 + b"\r\nEND\r\n"
    client.set("binary", value, flags=7)
    assert ctl.run("get", "binary", text=False).stdout == value
    found = ctl.json("get", "binary")
    assert (found["value"], found["value_hex"], found["flags"]) == (None, value.hex(), 7)


def test_probes_of_other_servers(lab):
    server = ("--server", lab.memcached().endpoint)
    run(lab, "set", "k", "v" * 1000, *server)
    assert run(lab, "get", "k", *server).stdout == "v" * 1000

    silent = lab.local.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    silent.bind(("::1", 0))
    words = ("get", "k", "--timeout", "50ms", "--server", f"[::1]:{silent.getsockname()[1]}")
    assert "no reply" in run(lab, *words, status=69).stderr
    silent.close()
    assert "nothing serves at" in run(lab, *words, "--timeout", "30s", status=69).stderr


def test_a_dpdk_port_and_its_drops(lab):
    ctl = Belayctl(lab, transport="af_packet")
    daemon = ctl.daemon
    daemon.client.run(program("belayctl"), "set", "k", "v", "--server", daemon.address)
    daemon.client.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"x", (daemon.address, 9))
    daemon.wait_for_stat("drop_other_port")
    text = ctl.text("ports")
    for line in "driver +net_af_packet", "link +up", "queues +1", "drop_other_port  1\n +Packets":
        assert re.search(line, text), text
    own = daemon.host.run(program("belayctl"), "--socket", daemon.control_path, "get", "k")
    assert own.stdout == "v"


@pytest.mark.parametrize(
    "line, candidates",
    [
        ("te", "tenant"),
        ("--json mo", "moves"),
        ("tenant ", "list add set flush remove"),
        ("tenant set ", "default web"),
        ("curve --te", "--tenant"),
        ("curve --tenant w", "web"),
        ("curve --svg ", ""),
        ("eviction ", "s3fifo lru midpoint"),
        ("help tenant r", "remove"),
    ],
)
def test_bash_completion(busy, line, candidates):
    script = 'source "$0"; COMP_POINT=${#COMP_LINE}; _belayctl "$1"; echo "${COMPREPLY[*]}"'
    env = {"COMP_LINE": f"belayctl --socket {busy.daemon.control_path} {line}"}
    words = ("bash", "-c", script, ROOT / "app/belayctl/completion.bash", program("belayctl"))
    assert busy.lab.local.run(*words, env=env).stdout.strip() == candidates


def test_a_stalled_shard_is_shown_plainly(lab):
    ctl = Belayctl(lab, shards=2)
    with stalled_shard(ctl.daemon, 1):
        assert re.search(r"^ +1 +STALLED .*\nShard 1 is STALLED", ctl.text("shards"), re.M)
        assert "Shard 1 is STALLED" in ctl.text("top", "--interval", "10ms")
        assert "A shard is STALLED" in ctl.text("stats")
    wait_until(lambda: "STALLED" not in ctl.text("shards"), "the shard to be seen again")


@pytest.mark.parametrize("cause", ["expired", "deleted", "flushed", "never seen"])
def test_misses_names_the_cause(lab, cause):
    ctl = Belayctl(lab)
    client, keys = ctl.daemon.tcp(), [f"key{n}" for n in range(2000)]
    removal = {"expired": "touch {} -1\r\n", "deleted": "delete {}\r\n"}.get(cause)
    if cause != "never seen":
        client.exchange(b"".join(set_command(key, "value") for key in keys))
    if removal:
        client.exchange("".join(map(removal.format, keys)).encode())
    if cause == "flushed":
        ctl.run("flush")
    assert not client.get_many(keys)
    text = ctl.text("misses")
    assert "~100%" in text and cause in text.splitlines()[-1]
