"""-e: the file itself, and that nothing in it or done to it brings a wrong value back."""

import os
import pathlib
import pwd
import random
import signal
import socket
import stat
import time

import pytest

from harness import PATIENCE, need_privilege, program
from harness.snapshots import (
    SPENT,
    describe,
    held,
    numbered,
    parse,
    rewrite_header,
    store,
)

VALUES = numbered(b"k", 5000)
RELEASED = pathlib.Path(__file__).parents[1] / "fuzz/seeds/snapshot"


@pytest.fixture
def path(lab):
    return lab.new_path("cache")


@pytest.fixture
def saved(lab, path):
    daemon = lab.belayd("-e", path, shards=2)
    store(daemon, VALUES)
    daemon.process.stop()
    return path


def failure(lab, *flags):
    port = ["-p", lab.local.free_port(), "--control", lab.new_path("sock")]
    done = lab.local.run(program("belayd"), *port, *flags, check=False)
    assert done.returncode == 1
    return done.stderr


def assert_starts_empty(lab, path, reason, *flags):
    daemon = lab.belayd("-e", path, *flags)
    assert daemon.stats()["curr_items"] == 0
    daemon.process.wait_for_log(f"starting empty.*{reason}")
    return daemon


def test_the_file_is_private_and_as_documented(lab, saved):
    header, records = parse(saved.read_bytes())
    assert {record.key: record.value for record in records} == VALUES
    assert (header.version, header.flags, header.items) == (1, 1, len(VALUES))
    assert header.last_cas == max(record.cas for record in records)
    assert stat.S_IMODE(saved.stat().st_mode) == 0o600
    saved.chmod(0o644)
    assert held(lab.belayd("-e", saved), VALUES) == len(VALUES)
    assert stat.S_IMODE(saved.stat().st_mode) == 0o600


def test_version_1_loads_whole(lab, path):
    path.write_bytes((RELEASED / "version-1").read_bytes())
    path.chmod(0o600)
    daemon = lab.belayd("-e", path, "--memory-file-max-age", "36500d", shards=2)
    expected = {
        b"plain": (b"value", b"f0", b"c1", b"h0", b"kplain"),
        b"empty": (b"", b"f4294967295", b"c2", b"h1", b"kempty"),
        b"a \0key": (b"\r\n", b"f0", b"c3", b"h0", b"kYSAAa2V5", b"b"),
        b"stale": (b"old", b"f0", b"c5", b"h1", b"kstale", b"Z", b"X"),
        b"chain": (bytes(range(256)) * 10, b"f7", b"c6", b"h0", b"kchain"),
        b"until-2042": (b"x", b"f0", b"c7", b"h0", b"kuntil-2042"),
    }
    items, lives = describe(daemon, expected)
    assert items == expected and daemon.stats()["curr_items"] == len(expected)
    assert lives.pop(b"until-2042") == pytest.approx(2272147200 - time.time(), abs=60)
    assert set(lives.values()) == {-1}
    assert daemon.tcp().ask("ms new 0 c\r\n\r\n") == b"HD c9\r\n"


def test_a_file_is_loaded_once_even_through_another_name(lab, saved):
    link = lab.new_path("link")
    os.link(saved, link)
    daemon = lab.belayd("-e", saved)
    assert saved.read_bytes() == SPENT
    daemon.tcp().ask("delete k0\r\n")
    daemon.process.kill()
    assert_starts_empty(lab, link, "did not save")


@pytest.mark.parametrize("moment", ["saving", "loading"])
def test_a_kill_midway_leaves_only_right_values(lab, path, moment):
    values = numbered(b"k", 600, 100_000)
    daemon = lab.belayd("-e", path, "-m", 128)
    store(daemon, values)
    process = daemon.process
    if moment == "saving":
        process.send_signal(signal.SIGTERM)
        under_way = lambda: path.stat().st_size > 1 << 20  # noqa: E731
    else:
        process.stop()
        flags = "-p", lab.local.free_port(), "--control", lab.new_path("sock"), "-m", 128
        process = lab.local.spawn(program("belayd"), *flags, "-e", path)
        under_way = lambda: os.pread(file.fileno(), 16, 0) == SPENT  # noqa: E731
    deadline = time.monotonic() + PATIENCE
    with open(path) as file:
        while not under_way():
            assert time.monotonic() < deadline
    process.kill()
    after = lab.belayd("-e", path, "-m", 128)
    count = held(after, values)
    assert count > 0 if moment == "saving" else count == 0
    assert count == len(values) or "warning" in after.process.log


@pytest.mark.parametrize("room", [0, 50, 300_000])
def test_a_full_disk_keeps_the_best_of_what_fits(lab, path, room):
    daemon = lab.belayd("-e", path)
    hot = store(daemon, numbered(b"hot", 100))
    store(daemon, VALUES)
    held(daemon, hot)
    lab.local.run("prlimit", f"--fsize={room}", "--pid", daemon.process.pid)
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait() == 1
    after = lab.belayd("-e", path)
    if room > 1000:
        assert "error: saved only the first 300000 bytes" in daemon.process.log
        assert held(after, hot) == len(hot) and 0 < held(after, VALUES) < len(VALUES)
        assert "and no more: it is cut short at byte 300000" in after.process.log
    else:
        assert held(after, hot) == 0 and "starting empty" in after.process.log


def test_it_starts_on_a_file_system_that_is_full(lab):
    need_privilege()
    full = f"mount -t tmpfs -o size=4k none {lab.new_path('full')}"
    directory = full.split()[-1]
    script = f'mkdir {directory} && {full} && echo > {directory}/other && exec "$@"'
    prefix = "unshare", "--mount", "sh", "-c", script, "sh"
    daemon = lab.belayd("-e", f"{directory}/cache", prefix=prefix)
    daemon.tcp().set("key", "value")
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait() == 1 and "No space left on device" in daemon.process.log


def test_damage_anywhere_is_noticed(lab, saved):
    whole, rng = saved.read_bytes(), random.Random(1)
    for at in (17, 30, 87, 90, 97, 100, len(whole) - 1, *rng.sample(range(len(whole)), 3)):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x40]) + whole[at + 1 :])
        daemon = lab.belayd("-e", saved, shards=2)
        assert held(daemon, VALUES) * 100 <= at
        daemon.process.wait_for_log("warning: .*(damaged|cut short|version)")
        daemon.process.kill()


@pytest.mark.parametrize(
    "change, reason",
    [
        (
            lambda h: h._replace(boot_ms=h.boot_ms - 2000),
            "old, and --memory-file-max-age is 1500ms",
        ),
        (lambda h: h._replace(boot=1, unix_ms=h.unix_ms - 2000), "old"),
        (lambda h: h._replace(boot=1, unix_ms=h.unix_ms + 600_000), "its age is unknown"),
        (lambda h: h._replace(version=2), "version 2"),
    ],
)
def test_a_file_that_is_old_or_from_the_future_is_dropped(lab, saved, change, reason):
    rewrite_header(saved, change)
    assert_starts_empty(lab, saved, reason, "--memory-file-max-age", "1.5s")
    assert saved.read_bytes() == SPENT


@pytest.mark.parametrize("minutes, count", [(3, len(VALUES)), (6, 0)])
def test_after_a_reboot_five_minutes_count_by_the_wall_clock(lab, saved, minutes, count):
    rewrite_header(saved, lambda h: h._replace(boot=1, unix_ms=h.unix_ms - minutes * 60_000))
    assert held(lab.belayd("-e", saved), VALUES) == count


def test_a_file_that_others_could_write_is_not_trusted(lab, saved):
    saved.chmod(0o666)
    assert_starts_empty(lab, saved, "other users")


def test_memcacheds_own_file_is_left_alone_until_it_is_removed(lab, path):
    memcached = lab.memcached("-e", path)
    store(memcached, VALUES)
    memcached.process.stop(signal.SIGUSR1)
    theirs = path.read_bytes()
    daemon = assert_starts_empty(lab, path, "it is not Belay's")
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait() == 1 and "cannot save" in daemon.process.log
    assert path.read_bytes() == theirs

    daemon = lab.belayd("-e", path)
    store(daemon, VALUES)
    path.unlink()
    daemon.process.stop()
    assert held(lab.belayd("-e", path), VALUES) == len(VALUES)


def test_a_file_that_takes_its_place_meanwhile_is_not_overwritten(lab, path):
    daemon = lab.belayd("-e", path)
    path.unlink()
    path.write_text("notes")
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait() == 1 and path.read_text() == "notes"


def test_it_belongs_to_the_user_of_dash_u_and_no_other_loads_it(lab, path):
    need_privilege()
    daemon = lab.belayd("-e", path, "-u", "nobody")
    store(daemon, VALUES)
    daemon.process.stop()
    assert path.stat().st_uid == pwd.getpwnam("nobody").pw_uid
    assert "belongs to another user" in failure(lab, "-e", path)
    assert held(lab.belayd("-e", path, "-u", "nobody"), VALUES) == len(VALUES)


def test_a_path_that_cannot_work_stops_the_start(lab, path):
    lab.belayd("-e", path)
    os.mkfifo(pipe := lab.new_path("fifo"))
    assert "another daemon is using it" in failure(lab, "-e", path)
    assert "not a regular file" in failure(lab, "-e", pipe)
    assert "Is a directory" in failure(lab, "-e", lab.directory)
    assert "No such file" in failure(lab, "-e", lab.directory / "missing/cache")


def test_a_start_that_fails_leaves_the_file_for_the_next(lab, saved):
    assert "in use" in failure(lab, "-e", saved, "-p", lab.belayd().port)
    assert held(lab.belayd("-e", saved), VALUES) == len(VALUES)


def test_systemd_hears_of_the_progress(lab, saved):
    notices = lab.local.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notices.bind(address := str(lab.new_path("notify")))
    daemon = lab.belayd("-e", saved, env={"NOTIFY_SOCKET": address})
    daemon.process.send_signal(signal.SIGTERM)
    for expected in (
        *("STATUS=loading the cache", "EXTEND_TIMEOUT_USEC=", "STATUS=loaded 5000 items"),
        *("READY=1", "STOPPING=1", "STATUS=saving the cache", "EXTEND_TIMEOUT_USEC="),
    ):
        while not notices.recv(4096).decode().startswith(expected):
            pass
