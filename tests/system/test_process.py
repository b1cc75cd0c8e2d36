"""belayd as a Unix daemon: the background, its files, its user, and systemd."""

import os
import pathlib
import pwd
import re
import shutil
import signal
import socket

import pytest

from harness import Server, control_call, need_privilege, program, wait_until
from harness.checks import assert_serves

NOBODY = pwd.getpwnam("nobody")
NET_ADMIN = 1 << 12


def thread_status(pid, field):
    """The field's value for each thread, the main one first."""
    threads = sorted(pathlib.Path(f"/proc/{pid}/task").iterdir(), key=lambda t: t.name != str(pid))
    return [
        re.search(rf"^{field}:[ \t]*(.*)", (t / "status").read_text(), re.M)[1] for t in threads
    ]


def capabilities(pid):
    return [int(mask, 16) for mask in thread_status(pid, "CapPrm")]


def children(pid):
    return pathlib.Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def test_debians_stock_options(lab):
    need_privilege()
    run = lab.directory / "run"  # only root may remove files here
    run.mkdir()
    port, pid_file, log, control = lab.local.free_port(), run / "pid", run / "log", run / "sock"
    flags = f"-d logfile {log} -m 64 -p {port} -u memcache -l 127.0.0.1 -P {pid_file}"
    lab.local.run(program("belayd"), *flags.split(), "--control", control)
    pid = int(pid_file.read_text())
    lab.adopt(pid)
    assert_serves(Server(None, lab.local, lab.local, "127.0.0.1", port))
    assert control_call(control, "stats")["pid"] == pid == os.getsid(pid)
    assert control.owner() == "memcache"
    os.kill(pid, signal.SIGTERM)
    wait_until(lambda: list(run.iterdir()) == [log], "the socket and pid files to go")
    assert re.search(r"^\d{4}-\S+Z belayd: stopping on SIGTERM$", log.read_text(), re.M)


def test_a_failed_start_in_the_background_is_reported(lab):
    first, pid_file = lab.belayd(), lab.new_path("pid")
    done = lab.local.run(program("belayd"), "-d", "-P", pid_file, "-p", first.port, check=False)
    assert done.returncode == 1 and "in use" in done.stderr
    assert not pid_file.exists()


def test_a_pid_file_is_not_written_through_a_link_nor_removed_from_a_successor(lab):
    pid_file, target = lab.new_path("pid"), lab.new_path("target")
    target.write_text("kept")
    pid_file.symlink_to(target)
    first = lab.belayd("-P", pid_file)
    second = lab.belayd("-P", pid_file)
    first.process.stop()
    assert int(pid_file.read_text()) == second.process.pid and target.read_text() == "kept"
    second.process.stop(signal.SIGINT)
    assert not pid_file.exists()


def test_sighup_reopens_the_log(lab):
    log = lab.new_path("log")
    daemon = lab.belayd("--logfile", log)
    daemon.stats()
    log.unlink()
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(log.exists, "a new log file")
    daemon.control("flush")
    assert "flushing" in log.read_text()


def test_sigusr2_reopens_the_log_and_keeps_live_changes(lab):
    log, config = lab.new_path("log"), lab.new_path("conf")
    config.write_text(f"memory = 32M\nlogfile = {log}")
    daemon = lab.belayd("--config", config)
    daemon.control("memory", size="128M")
    rotated = log.rename(lab.new_path("old"))
    daemon.process.send_signal(signal.SIGUSR2)
    wait_until(log.exists, "a new log file")
    daemon.control("flush")
    assert "flushing" in log.read_text() and "flushing" not in rotated.read_text()
    assert daemon.control("memory")["memory"] == 128 << 20


def test_a_log_that_cannot_be_opened_is_tried_again_at_each_signal(lab):
    directory = lab.new_path("logs")
    daemon = lab.belayd("--logfile", directory / "log")
    directory.mkdir()
    daemon.process.send_signal(signal.SIGUSR2)
    wait_until((directory / "log").exists, "the log file")
    log = directory.rename(lab.new_path("moved")) / "log"
    daemon.process.send_signal(signal.SIGUSR2)
    wait_until(lambda: "cannot open the log file" in log.read_text(), "a warning in the old log")


def test_sigusr2_is_harmless_without_a_log_file(lab):
    daemon = lab.belayd()
    daemon.process.send_signal(signal.SIGUSR2)
    daemon.process.wait_for_log("no log to reopen")
    assert_serves(daemon)


def test_a_new_log_belongs_to_the_user(lab):
    need_privilege()
    log = lab.new_path("log")
    lab.belayd("-u", "nobody", "--logfile", log).stats()
    assert log.stat().st_uid == NOBODY.pw_uid and "ready" in log.read_text()


@pytest.mark.parametrize("owner", [NOBODY.pw_uid, 0])
def test_root_follows_only_its_own_link_to_the_log(lab, owner):
    need_privilege()
    log, target = lab.new_path("log"), lab.new_path("txt")
    target.touch(0o600)
    log.symlink_to(target)
    os.lchown(log, owner, -1)
    daemon = lab.belayd("-u", "nobody", "--logfile", log)
    daemon.stats()
    assert ("ready" in target.read_text()) == (owner == 0)
    assert ("cannot open the log file" in daemon.process.log) == (owner != 0)


@pytest.mark.parametrize("transport", ["sockets", "af_xdp", "af_packet", "tap"])
def test_every_thread_becomes_the_user(lab, transport):
    need_privilege()
    daemon = lab.belayd("-u", "nobody", transport=transport, shards=2)
    pid = daemon.process.pid
    for field, number in ("Uid", NOBODY.pw_uid), ("Gid", NOBODY.pw_gid):
        assert set(" ".join(thread_status(pid, field)).split()) == {str(number)}
    assert set(thread_status(pid, "Groups")) == {""}
    assert set(thread_status(pid, "NoNewPrivs")) == {"1"}
    assert set(thread_status(pid, "CapBnd")) == {"0" * 16}
    main, *others = capabilities(pid)
    assert main == (NET_ADMIN if daemon.wire else 0) and set(others) == {0}
    assert_serves(daemon)
    daemon.process.stop()
    assert not daemon.control_path.exists()
    assert not list(pathlib.Path("/var/run/dpdk").glob(f"belayd-{pid}"))
    assert not any("xdp" in link for link in daemon.host.links().values())
    assert len(daemon.host.ip("rule").splitlines()) == 3


def test_no_root_process_stays_unless_files_need_it(lab):
    need_privilege()
    assert not children(lab.belayd("-u", "nobody", "--telemetry=off").process.pid)


def test_capabilities_from_a_service_manager_are_given_up(lab):
    wire = lab.wire("af_packet")
    granted = "+net_admin,+net_raw,+ipc_lock"
    prefix = ["setpriv", f"--reuid={NOBODY.pw_uid}", f"--regid={NOBODY.pw_gid}", "--clear-groups"]
    prefix += [f"--inh-caps={granted}", f"--ambient-caps={granted}"]
    copy = shutil.copy(program("belayd"), lab.directory)
    daemon = lab.belayd(wire=wire, shards=2, prefix=prefix, belayd=copy)
    main, *others = capabilities(daemon.process.pid)
    assert main == NET_ADMIN and set(others) == {0}
    assert_serves(daemon)


def test_an_unknown_user_stops_the_start(lab):
    need_privilege()
    done = lab.local.run(program("belayd"), "-u", "no-such-user", check=False)
    assert done.returncode and "there is no user 'no-such-user'" in done.stderr


def test_systemd_is_told_of_each_state(lab):
    manager, path = lab.local.socket(socket.AF_UNIX, socket.SOCK_DGRAM), lab.new_path("notify")
    manager.bind(str(path))
    daemon = lab.belayd(env={"NOTIFY_SOCKET": str(path)})

    def state():
        return manager.recv(1024).split()[0]

    assert state() == b"READY=1"
    daemon.process.send_signal(signal.SIGHUP)
    assert [state(), state()] == [b"RELOADING=1", b"READY=1"]
    daemon.process.stop()
    assert state() == b"STOPPING=1"


def test_lines_for_the_journal_carry_their_level(lab):
    script = 'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2) exec "$0" -k --check "$@"'
    for flags, start in ((), "<5>ignoring -k"), (("-t", 0), "<3>-t (--threads)"):
        done = lab.local.run("sh", "-c", script, program("belayd"), *flags, check=False)
        assert done.stderr.startswith(start)
