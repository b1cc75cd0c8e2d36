"""scripts/run, as a new user meets it."""

import pathlib
import re
import signal

import pytest

from harness import ROOT

pytestmark = pytest.mark.plain

# Its own /run keeps the lab's namespaces and the control socket apart from the machine's.
OWN_RUN = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs run /run && exec "$@"', "sh"]


def start(lab, *flags):
    """scripts/run on a new host, and a way to run a command as from a second terminal there."""
    host = lab.private_host()
    terminal = host.spawn(*OWN_RUN, "sh", "-c", "echo open && exec sleep 600")
    terminal.wait_for_log("open")
    enter = ["nsenter", f"--target={terminal.pid}", "--mount", f"--wd={ROOT}"]
    script = host.spawn(*enter, "scripts/run", *flags, stop_codes={0})
    script.wait_for_log(r"belayctl .* stats\n")
    return script, lambda command: host.run(*enter, "sh", "-c", command).stdout


def follow_suggestions(script, shell):
    commands = re.findall(r"^    (?:sudo )?(.*belayctl.*)$", script.log, re.M)
    _, value, stats = map(shell, commands)
    assert "hello" in value
    assert re.search(r"get_hits\W+1\b", stats)
    return stats


def test_run_passes_flags_on_and_prints_commands_that_work(lab):
    script, shell = start(lab, "-p", 12345, "-t", 2)
    assert "tcp 12345" in script.log and "2 shards" in script.log
    follow_suggestions(script, shell)
    script.stop(signal.SIGINT)
    assert shell("find /run -type s") == ""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_the_lab_serves_on_a_dpdk_port_and_cleans_up(lab, stop):
    script, shell = start(lab, "--lab", "-t", 2)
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
