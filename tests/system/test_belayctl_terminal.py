"""belayctl in a real terminal, which tmux provides."""

import re
import shlex

import pytest

from harness import program, set_command, wait_until


class Terminal:
    def __init__(self, lab, daemon, command, columns=80, rows=24):
        self.host, self.socket = lab.local, lab.new_path("tmux")
        belayctl = shlex.join([program("belayctl"), "--socket", str(daemon.control_path)])
        script = command.replace("belayctl", belayctl) + '; echo "status $?"; stty -a; read _'
        server = self.host.spawn("tmux", "-S", self.socket, "-f", "/dev/null", "-D")
        server.wait_for(self.socket.exists, "tmux")
        self.tmux("new-session", "-d", "-x", columns, "-y", rows, "sh", "-c", script)

    def tmux(self, *words):
        return self.host.run("tmux", "-u", "-S", self.socket, *words).stdout

    def wait_for(self, pattern, *capture_flags):
        def find():
            return re.search(pattern, self.tmux("capture-pane", "-p", *capture_flags), re.S)

        return wait_until(find, f"{pattern!r} on the screen").string


@pytest.fixture
def daemon(lab):
    return lab.belayd(shards=2)


@pytest.mark.parametrize("key", ["q", "C-c"])
def test_top_follows_the_cache_and_gives_the_terminal_back(lab, daemon, key):
    terminal = Terminal(lab, daemon, "trap : INT; belayctl top --interval 50ms")
    terminal.wait_for("0 items   Memory .* of 64 MiB in use")
    daemon.tcp().set("key", "value")
    terminal.wait_for("1 items.*SHARD.*TENANT.*CLASS.*Press q to quit")
    terminal.tmux("send-keys", key)
    screen = terminal.wait_for("status 0.* icanon .* echo ")
    assert "SHARD" not in screen


def test_top_redraws_at_once_when_resized(lab, daemon):
    terminal = Terminal(lab, daemon, "belayctl top --interval 1h", rows=10)
    assert "TENANT" not in terminal.wait_for("SHARD")
    terminal.tmux("resize-window", "-y", 24)
    terminal.wait_for("TENANT")
    terminal.tmux("send-keys", "q")
    terminal.wait_for("status 0")


def test_top_says_when_the_daemon_has_gone(lab, daemon):
    terminal = Terminal(lab, daemon, "belayctl top --interval 50ms")
    terminal.wait_for("SHARD")
    daemon.process.stop()
    terminal.wait_for("belayctl: belayd .*status 69.* icanon ")


def test_colour_is_for_terminals_that_want_it(lab, daemon):
    terminal = Terminal(lab, daemon, "NO_COLOR=1 belayctl classes; NO_COLOR= belayctl shards")
    screen = terminal.wait_for("status 0", "-e")
    assert screen.startswith("CLASS") and "\x1b[1mSHARD" in screen


def test_a_value_cannot_steer_the_terminal(lab, daemon):
    daemon.tcp().set("key", b"one\x1b[2J\xff\ntwo")
    screen = Terminal(lab, daemon, "belayctl get key").wait_for("status 0")
    assert screen.startswith("one\\x1b[2J\\xff\ntwo\n(hit at ")


LONG_NAME = "recommendations-for-the-front-page-in-every-language-and-region"
REPORTS = [
    *"stats misses evictions hotkeys classes moves shards ports memory objective".split(),
    "tenant list",
    f"tenant set {LONG_NAME} --weight 0.125",
    "reload --dry-run",
    "memory 1T",
    "help get",
]


@pytest.fixture(scope="module")
def crowded(module_lab):
    """Long names and keys, tenants short of memory, decisions, and a file that would be refused."""
    path = module_lab.new_path("conf")
    path.write_text("[belayd]\n")
    daemon = module_lab.belayd("-m", 8, "--config", path, "--objective", "latency", shards=2)
    path.write_text("max-memory = 3G\nallocator = no-such-allocator\n")
    prefixes = {LONG_NAME: "recommendations:front-page:v2:", "sessions": "sess:", "web": "web:"}
    for name, prefix in prefixes.items():
        daemon.control("tenant.add", name=name, prefix=prefix, reserve="1000K", limit="1.25M")
    client = daemon.tcp()
    for start in [*range(0, 2000, 100)] * 2:
        keys = [f"{prefix}{n}" for prefix in prefixes.values() for n in range(start, start + 100)]
        client.get_many(keys + ["a-hot-key-with-a-name-so-long-that-it-needs-most-of-a-line"] * 50)
        client.exchange(b"".join(set_command(key, "x" * 1000) for key in keys))
    daemon.control("tenant.set", name=LONG_NAME, weight=0.125)
    daemon.control("memory", size="9M")
    client.get_many([f"{prefix}{n}" for prefix in prefixes.values() for n in range(1000)])
    client.get_many([f"{prefixes[LONG_NAME]}{n}" for n in range(2000)])
    return daemon


def words_of(text):
    """Without those that hold a figure, which may change from one call to the next."""
    return {
        word for word in text.split() if not re.search(r"\d|^\\$|^[KMG]?i?B$|^[mµn]?s[:,.]?$", word)
    }


@pytest.mark.parametrize("report", REPORTS)
def test_no_report_cuts_a_word_at_80_columns(lab, crowded, report):
    words = [program("belayctl"), "--socket", crowded.control_path, *report.split()]
    piped = lab.local.run(*words, check=False)
    terminal = Terminal(lab, crowded, f"belayctl {report}", rows=200)
    screen = terminal.wait_for(r"status \d+\n.* icanon ", "-J").split("\nstatus ")[0]
    assert max(map(len, screen.splitlines())) <= 80, screen
    assert words_of(screen) == words_of(piped.stdout + piped.stderr)


def test_a_wrapped_command_can_be_pasted(lab, crowded):
    screen = Terminal(lab, crowded, "belayctl misses", rows=200).wait_for("status 0")
    command = re.search(r"^  belayctl (.*\\\n)*.*", screen, re.M)[0]
    echoed = lab.local.run("sh", "-c", "echo" + command).stdout
    assert LONG_NAME in echoed and echoed == crowded.control("misses")["advice"]["command"] + "\n"


def test_top_fits_80_by_24_with_long_names(lab, crowded):
    screen = Terminal(lab, crowded, "belayctl top").wait_for("DECISION.*Press q")
    assert screen.startswith("belayd ") and LONG_NAME in screen and "unused" in screen
    reasons = " ".join(map(str, crowded.control("moves")["moves"]))
    for word in re.findall(r"([a-z]+)\W?\.\.\.$", screen, re.M):
        assert re.search(rf"\b{word}\b", reasons + " from to"), screen


def test_a_load_shows_a_bar_and_a_dump_stays_off_the_screen(lab, daemon):
    daemon.tcp().set("key", "value")
    path = lab.new_path("snapshot")
    slowly = f"(head -c 100 {path}; read _ < /dev/tty; tail -c +101 {path})"
    terminal = Terminal(
        lab, daemon, f"belayctl dump; belayctl dump {path}; {slowly} | belayctl load"
    )
    terminal.wait_for(r"not for a terminal.*Dumped 1 item .*Loading \[ +\] 0%")
    terminal.tmux("send-keys", "Enter")
    terminal.wait_for("Left out 1 that the cache had already.*status 0")
