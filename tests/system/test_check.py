"""--check and --doctor against real starts, and beside the daemon that they would replace."""

import shutil
import socket

import pytest

from harness import program
from harness.checks import assert_serves

AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
OWN_RUN = "mount -t tmpfs -o mode=755 run /run && mount -t sysfs sysfs /sys"


class Machine:
    """A host with a /run and a /sys of its own, where daemons take the default control socket."""

    def __init__(self, lab, host=None):
        self.host, self.directory = host or lab.private_host(), lab.directory
        script = f"{OWN_RUN} && echo open && exec sleep 600"
        holder = self.host.spawn("unshare", "--mount", "sh", "-c", script)
        holder.wait_for_log("open")
        self._enter = ["nsenter", f"--target={holder.pid}", "--mount", f"--wd={lab.directory}"]
        self._belayd = shutil.copy(program("belayd"), lab.directory)

    def run(self, *flags, prefix=()):
        return self.host.run(*self._enter, *prefix, self._belayd, *flags, check=False)

    def start(self, *flags):
        process = self.host.spawn(*self._enter, self._belayd, *flags, stop_codes={0})
        process.wait_for_log("belayd: ready")
        return process

    def hold(self, port, address="127.0.0.1", kind=socket.SOCK_STREAM):
        holder = self.host.socket(socket.AF_INET, kind)
        holder.bind((address, port))
        if kind == socket.SOCK_STREAM:
            holder.listen()

    def assert_passes(self, *flags, prefix=()):
        """Returns the warnings."""
        done = self.run("--check", *flags, prefix=prefix)
        assert done.returncode == 0 and "is valid" in done.stdout, done.stderr
        return done.stderr

    def assert_fails(self, flags, words, prefix=()):
        """Both checks name the cause, and they are right: the start fails."""
        for action in "--check", "--doctor":
            done = self.run(action, *flags, prefix=prefix)
            findings = [line for line in (done.stdout + done.stderr).split("\n") if "FAIL" in line]
            assert done.returncode == 1 and any(words in line for line in findings), done
            assert "is valid" not in done.stdout
        assert self.run(*flags, prefix=prefix).returncode == 1


@pytest.fixture
def machine(lab):
    return Machine(lab)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("-p 5000", "TCP port 5000 on 127.0.0.1 is in use"),
        ("-p 5000 -l *", "TCP port 5000 on 0.0.0.0 is in use"),
        ("-p 5001", "UDP port 5001 on 127.0.0.1 is in use"),
        ("--metrics 5000", "give --metrics another port"),
        ("--metrics [::]:5000", "TCP port 5000 on :: is in use"),
        ("--metrics 11211", "asked for twice"),
        ("-l 0.0.0.0,127.0.0.1", "asked for twice"),
        ("-l 192.0.2.77", "give -l an address of this host"),
        ("-l 127.0.0.1,2001:db8::7", "give -l an address of this host"),
        ("--metrics 192.0.2.77:9150", "give --metrics an address of this host"),
        ("-s absent/sock", "give -s a path in a writable directory"),
        ("-s file", "is not a socket"),
        ("-s held", "held is in use"),
        ("--control file/sock", "Not a directory"),
        ("--control file", "is not a socket"),
    ],
)
def test_what_cannot_start_does_not_pass(machine, flags, words):
    machine.hold(5000)
    machine.hold(5001, kind=socket.SOCK_DGRAM)
    (machine.directory / "file").touch()
    held = machine.host.socket(socket.AF_UNIX)
    held.bind(str(machine.directory / "held"))
    held.listen()
    machine.assert_fails(flags.split(), words)


@pytest.mark.parametrize(
    "prefix, flags, words",
    [
        (AS_NOBODY, "-p 80", "CAP_NET_BIND_SERVICE"),
        (AS_NOBODY, "--metrics 80", "CAP_NET_BIND_SERVICE"),
        (AS_NOBODY, "-s /run/sock", "Permission denied"),
        ([*AS_NOBODY, "prlimit", "--nofile=512"], "-c 1024", "the limit is 512"),
        (["setpriv", "--bounding-set=-setuid"], "-u nobody", "CAP_SETUID"),
        pytest.param(
            ["prlimit", f"--as={2 << 30}"], "-m 4096", "lower -m", marks=pytest.mark.plain
        ),
    ],
)
def test_what_this_process_may_not_do_does_not_pass(machine, prefix, flags, words):
    machine.assert_fails(flags.split(), words, prefix)


@pytest.mark.parametrize(
    "nic, ip, words",
    [
        ("net_af_xdp0,iface=eth9", "192.0.2.1/24", "no interface named 'eth9'"),
        ("eth0", "192.0.2.1/24", "is a kernel interface"),
        ("0000:ee:1f.7", "192.0.2.1/24", "no network device"),
        ("net_af_packet0,iface=eth0", "198.51.100.1/24", "the host has that address already"),
        ("net_af_packet0,iface=eth0 -p 5000", "192.0.2.1/24", "port 5000 on 192.0.2.1 is in use"),
    ],
)
def test_a_port_that_cannot_open_does_not_pass(lab, nic, ip, words):
    machine = Machine(lab, lab.wire().server)
    machine.host.ip("address add 198.51.100.1/24 dev lo")
    machine.hold(5000, "0.0.0.0")
    machine.assert_fails(["--nic", *nic.split(), "--ip", ip], words)


def test_what_starts_passes_with_its_warnings(machine):
    machine.hold(11211, kind=socket.SOCK_DGRAM)
    machine.hold(11211, "127.0.0.2")
    flags = "-l", "127.0.0.1", "-U", 0, "-P", "absent/\x1bpid", "--logfile", "/"
    said = machine.assert_passes(*flags).splitlines()
    assert len(said) == 2 and "absent/\\x1bpid cannot be" in said[0] and "directory)" in said[1]
    machine.start(*flags)


def test_a_memory_file_is_judged_and_left_as_it_is(machine):
    (machine.directory / "theirs").write_text("notes")
    assert "not Belay's" in machine.assert_passes("-l", "127.0.0.1", "-e", "theirs")
    assert "cache" not in machine.assert_passes("-l", "127.0.0.1", "-e", "cache")
    assert not (machine.directory / "cache").exists()
    machine.assert_fails(["-e", "absent/cache"], "No such file")
    machine.assert_fails(["-e", "/dev/null"], "not a regular file")


def test_the_units_directory_need_not_exist_yet(machine):
    assert "belayd.service" in machine.assert_passes("-s", "/run/belay/cache.sock")


@pytest.mark.parametrize("control", ["", "control = control.sock"])
def test_the_running_daemon_is_no_obstacle_to_its_restart(machine, control):
    path, draft = machine.directory / "belayd.conf", machine.directory / "draft.conf"
    settings = f"metrics = 9150\n{control}\n"
    path.write_text(settings)
    draft.write_text(settings + "memory = 128M\nlisten = *")
    machine.start("--config", path)
    for file in path, draft:
        assert "holds for a restart" in machine.assert_passes("--config", file)
    assert machine.run("--doctor", "--config", path).returncode == 0
    assert "does not say" in machine.assert_passes("--config", path, prefix=AS_NOBODY)
    path.write_text(settings + "port = 5000")
    machine.assert_passes("--config", path)

    machine.hold(5000)
    machine.assert_fails(["--config", path], "TCP port 5000 on 127.0.0.1 is in use")
    machine.host.ip("address add 192.0.2.1/24 dev lo")
    machine.hold(11211, "192.0.2.1")
    machine.assert_fails(["--config", draft], "TCP port 11211 on 0.0.0.0 is in use")


def test_another_daemon_is_an_obstacle(machine):
    machine.start("--metrics", 9150)
    machine.assert_fails(["-p", 5000, "--metrics", 9150], "TCP port 9150")
    machine.assert_fails(["-l", "127.0.0.2", "--metrics", 9150], "TCP port 9150")
    machine.assert_fails(["--control", "second.sock"], "TCP port 11211")


@pytest.mark.parametrize("flags", [("-l", "127.0.0.2"), ("-s", "cache.sock")])
def test_the_second_daemon_of_a_port_is_found(machine, flags):
    machine.start()
    machine.start(*flags)
    assert "belayd-11211-2.sock" in machine.assert_passes(*flags)


def test_a_check_leaves_a_running_port_alone(lab):
    daemon = lab.belayd(transport="af_xdp")
    machine, flags = Machine(lab, daemon.host), daemon.wire.flags
    machine.assert_passes(*flags, "--control", daemon.control_path)
    machine.assert_fails(flags, "in use by another belayd")
    assert_serves(daemon)
