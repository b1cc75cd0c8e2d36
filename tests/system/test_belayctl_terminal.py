"""belayctl in a real terminal, which tmux provides."""

import re
import shlex

import pytest

from harness import program, wait_until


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
    terminal.wait_for("0 items in 0 B of 64 MiB")
    daemon.tcp().set("key", "value")
    terminal.wait_for("1 items.*SHARD.*TENANT.*CLASS.*Press q to quit")
    terminal.tmux("send-keys", key)
    screen = terminal.wait_for("status 0.* icanon .* echo ")
    assert "SHARD" not in screen


def test_top_redraws_at_once_when_resized(lab, daemon):
    terminal = Terminal(lab, daemon, "belayctl top --interval 1h", rows=9)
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
