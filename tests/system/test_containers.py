"""What a container asks of the daemon. scripts/test-image runs the image itself."""

import re
import shutil
import signal

import pytest

from harness import ROOT, Server, need_privilege, program, wait_until
from harness.checks import assert_serves
from harness.faults import stalled_shard
from probes import probe

METRICS_PORT = 9150
STRANGER = 1000650000  # has no entry in /etc/passwd
AS_STRANGER = ["setpriv", f"--reuid={STRANGER}", "--regid=0", "--clear-groups"]
READ_ONLY = "for d in / /tmp /run; do mount --bind $d $d; mount -o remount,bind,ro $d; done"
OK = 200, "ok\n"


def command(lab, script, *prefix):
    """Runs a copy of belayd with no home, once `script` has prepared a mount namespace."""
    need_privilege()
    unset = [f"--unset={name}" for name in ("HOME", "XDG_RUNTIME_DIR", "RUNTIME_DIRECTORY")]
    wrapper = ["unshare", "--mount", "sh", "-ec", f'{script}; exec "$@"', "-", "env", *unset]
    return [*wrapper, *prefix, shutil.copy(program("belayd"), lab.directory)]


def start(lab, *argv):
    process = lab.local.spawn(*argv, stop_codes={0})
    process.wait_for_log("belayd: ready")
    assert_serves(Server(process, lab.local, lab.local, "127.0.0.1", 11211))
    return process


def warnings(process):
    return re.findall(r"warning: (.*)", process.log)


@pytest.mark.parametrize(
    "prefix, flags", [([], []), (AS_STRANGER, ["-u 11211"]), ([], ["-u", STRANGER])]
)
def test_with_nowhere_to_write_it_serves_with_one_warning(lab, prefix, flags):
    process = start(lab, *command(lab, READ_ONLY, *prefix), *flags)
    (warning,) = warnings(process)
    assert "--control" in warning and "RUNTIME_DIRECTORY" in warning
    assert "; no control socket\n" in process.log
    assert process.status("Uid").split()[0] == str(STRANGER if flags else 0)


def test_the_warnings_cures_work(lab):
    place = lab.new_path("volume")
    place.mkdir()
    script = f"{READ_ONLY}; mount -t tmpfs tmpfs {place}"
    control = "--control", place / "sock"
    for prefix, flags in ([f"RUNTIME_DIRECTORY={place}"], []), ([], ["--telemetry", "off"]):
        process = start(lab, *command(lab, script, *prefix, *AS_STRANGER), *control, *flags)
        assert not warnings(process)
        assert ("dpdk_telemetry" in process.proc("net/unix")) == bool(prefix)
        process.stop()


def test_another_users_dpdk_directory_costs_only_the_telemetry(lab):
    (lab.directory / "dpdk").mkdir(0o700)
    argv = command(lab, "true", f"XDG_RUNTIME_DIR={lab.directory}", *AS_STRANGER)
    process = start(lab, *argv, "--control", lab.new_path("sock"))
    (warning,) = warnings(process)
    assert f"{lab.directory}/dpdk" in warning and "--control" not in warning
    assert "dpdk_telemetry" not in process.proc("net/unix")


def test_a_control_socket_that_was_asked_for_stops_the_start(lab):
    done = lab.local.run(*command(lab, READ_ONLY), "--control", "/run/sock", check=False)
    assert done.returncode == 1 and "Read-only file system" in done.stderr


def test_the_images_defaults_are_memcacheds_and_yield_to_flags(lab):
    config = "--config", ROOT / "packaging/image/belayd.conf"
    daemon = lab.belayd(*config, "memcached", host=lab.private_host())
    assert daemon.tcp("127.0.0.9").get("key") is daemon.tcp("::1").get("key") is None
    with pytest.raises(ConnectionRefusedError):
        daemon.udp().get("key")
    assert_serves(lab.belayd(*config, "-l 127.0.0.1", "-U 11211", host=lab.private_host()))


def probes(daemon):
    return [probe(daemon.host, "127.0.0.1", METRICS_PORT, p) for p in ("/healthz", "/readyz")]


def test_a_stalled_shard_fails_both_probes_until_it_is_back(lab):
    daemon = lab.belayd("--metrics", METRICS_PORT, shards=2, host=lab.private_host())
    wait_until(lambda: probes(daemon) == [OK, OK], "the probes to pass")
    with stalled_shard(daemon, 1):
        stalled = [(503, "A shard has stalled.\n")] * 2
        wait_until(lambda: probes(daemon) == stalled, "the probes to fail")
    wait_until(lambda: probes(daemon) == [OK, OK], "the probes to pass again")


def test_a_link_that_is_down_is_unready_but_no_reason_to_restart(lab):
    daemon = lab.belayd("--metrics", METRICS_PORT, transport="af_packet")
    daemon.client.ip(f"link set {daemon.wire.device} down")
    down = [OK, (503, "The DPDK port's link is down.\n")]
    wait_until(lambda: probes(daemon) == down, "readiness to fail")
    daemon.client.ip(f"link set {daemon.wire.device} up")
    wait_until(lambda: probes(daemon) == [OK, OK], "readiness to return")


def test_probes_are_refused_as_soon_as_a_stop_begins(lab):
    daemon = lab.belayd("--metrics", METRICS_PORT, host=lab.private_host())
    with stalled_shard(daemon, 0):  # the stop waits for it
        daemon.process.send_signal(signal.SIGTERM)
        daemon.process.wait_for(lambda: not daemon.host.listening(METRICS_PORT), "a closed port")
        assert daemon.process.running()
