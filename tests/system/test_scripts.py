"""scripts/run and the README's commands, as a new user meets them."""

import pathlib
import re
import signal

import pytest

from harness import ROOT
from harness.build import BUILD

pytestmark = pytest.mark.plain

# Its own /run keeps the lab's namespaces and the control socket apart from the machine's.
OWN_RUN = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs run /run && exec "$@"', "sh"]


class Terminals:
    """Any number of terminals on one new host, each in the top directory of the checkout."""

    def __init__(self, lab):
        self._host = lab.private_host()
        holder = self._host.spawn(*OWN_RUN, "sh", "-c", "echo open && exec sleep 600")
        holder.wait_for_log("open")
        self._shell = ["nsenter", f"--target={holder.pid}", "--mount", f"--wd={ROOT}", "bash", "-c"]

    def run(self, command):
        return self._host.run(*self._shell, command).stdout

    def start(self, command):
        """Runs scripts/run until it has printed its suggestions."""
        script = self._host.spawn(*self._shell, f"exec {command}", stop_codes={0})
        script.wait_for_log(r"belayctl .* stats\n")
        return script


def start(lab, flags):
    terminals = Terminals(lab)
    return terminals.start(f"scripts/run {flags}"), terminals.run


def follow_suggestions(script, shell):
    commands = re.findall(r"^    (?:sudo )?(.*belayctl.*)$", script.log, re.M)
    _, value, stats = map(shell, commands)
    assert "hello" in value
    assert re.search(r"get_hits\W+1\b", stats)
    return stats


def test_run_passes_flags_on_and_prints_commands_that_work(lab):
    script, shell = start(lab, "-p 12345 -t 2")
    assert "tcp 12345" in script.log and "2 shards" in script.log
    follow_suggestions(script, shell)
    script.stop(signal.SIGINT)
    assert shell("find /run -type s") == ""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_the_lab_serves_on_a_dpdk_port_and_cleans_up(lab, stop):
    script, shell = start(lab, "--lab -t 2")
    assert re.search(r"nic_requests\W+2\b", follow_suggestions(script, shell))
    daemon = int(shell("ip netns pids belay-server"))
    script.stop(stop)
    assert shell("ip netns list; find /run -type s") == ""
    assert not pathlib.Path(f"/proc/{daemon}").exists()


def test_the_lab_cleans_up_after_a_failed_start(lab):
    command = "scripts/run --lab --no-such-flag; echo $?; ip netns list"
    done = lab.private_host().run(*OWN_RUN, "sh", "-c", command, cwd=ROOT)
    assert done.stdout == "64\n"
    assert "--no-such-flag" in done.stderr


def readme_commands():
    """Each line of a `sh` block, and each line after a `$ ` in a `console` block."""
    text = (ROOT / "README.md").read_text().replace("\\\n", " ")
    for kind, block in re.findall(r"^```(sh|console)\n(.*?)^```", text, re.M | re.S):
        prompt = r"\$ " if kind == "console" else ""
        yield from re.findall(rf"^{prompt}(?:sudo )?([^#\s].*?)(?:\s+#.*)?$", block, re.M)


def test_the_readmes_commands_work_in_their_order(lab):
    """Scripts that take minutes, such as the one running this test, need only show their help."""
    terminals, daemon, followed = Terminals(lab), None, 0
    for command in readme_commands():
        first = command.split()[0]
        if first == "scripts/run":
            if daemon:
                daemon.stop()
            daemon = terminals.start(command)
        elif first.startswith("scripts/"):
            assert "usage" in terminals.run(f"{first} --help").lower()
        elif first not in ("apt", "meson", "ninja"):  # these would change the host or the build
            terminals.run(re.sub(r"(?<!\S)build/", f"{BUILD}/", command))
            followed += 1
    assert daemon and followed
