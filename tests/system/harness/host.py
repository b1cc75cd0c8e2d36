"""Test hosts. Their network namespaces have no names, so they vanish with their last user."""

import contextlib
import ctypes
import functools
import json
import os
import pathlib
import socket
import subprocess

import pytest

from .process import Process, assert_no_sanitizer_report
from .wait import PATIENCE, wait_until

CLONE_NEWNET = 0x40000000
OWN_NAMESPACE = "/proc/thread-self/ns/net"
SANITIZER_OPTIONS = {
    "UBSAN_OPTIONS": "print_stacktrace=1:halt_on_error=1",
    "TSAN_OPTIONS": "atexit_sleep_ms=0",
}


def libc(function, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) < 0:
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")


@contextlib.contextmanager
def _returning_to_own_namespace():
    with open(OWN_NAMESPACE) as home:
        try:
            yield
        finally:
            libc("setns", home.fileno(), CLONE_NEWNET)


def _new_namespace():
    with _returning_to_own_namespace():
        libc("unshare", CLONE_NEWNET)
        return os.open(OWN_NAMESPACE, os.O_RDONLY)


@functools.cache
def privileged():
    try:
        os.close(_new_namespace())
    except PermissionError:
        return False
    return True


def need_privilege():
    if not privileged():
        pytest.skip("needs root, for network namespaces")


class Host:
    """A network namespace with loopback up. Without root it is this machine's own."""

    def __init__(self, lab):
        self._lab = lab
        self._namespace = None
        self._next_port = 11211
        if privileged():
            self._namespace = _new_namespace()
            lab.defer(os.close, self._namespace)
            self.ip("link set lo up")

    @property
    def namespace_path(self):
        """For `nsenter --net=` and `ip link set ... netns`."""
        return f"/proc/{os.getpid()}/fd/{self._namespace}"

    @contextlib.contextmanager
    def entered(self):
        """Sockets, threads and processes that this thread makes meanwhile belong to the host."""
        if self._namespace is None:
            yield
            return
        with _returning_to_own_namespace():
            libc("setns", self._namespace, CLONE_NEWNET)
            yield

    def socket(self, *arguments):
        with self.entered():
            made = socket.socket(*arguments)
        self._lab.defer(made.close)
        made.settimeout(PATIENCE)
        return made

    def free_port(self):
        """In a namespace: 11211, then 11212, and so on."""
        if self._namespace is None:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                return probe.getsockname()[1]
        self._next_port += 1
        return self._next_port - 1

    def run(self, *argv, check=True, env=None, **options):
        """subprocess.run on this host, capturing text. `env` adds to the environment."""
        defaults = {"text": True, "timeout": 2 * PATIENCE, "capture_output": True}
        if "input" not in options:
            defaults["stdin"] = subprocess.DEVNULL
        argv = [str(word) for word in argv]
        with self.entered():
            done = subprocess.run(argv, **(defaults | self._child_options(env) | options))
        assert_no_sanitizer_report(done.stderr or "")
        assert (
            not check or done.returncode == 0
        ), f"{' '.join(argv)} ended with status {done.returncode}:\n{done.stdout}\n{done.stderr}"
        return done

    def spawn(self, *argv, stop_codes=None, env=None, **options):
        """Starts a Process. At the test's end it gets SIGTERM, and must exit with a stop code."""
        argv = [str(word) for word in argv]
        options = {"stdin": subprocess.DEVNULL} | self._child_options(env) | options
        with self.entered():
            process = Process(argv, self._lab.new_path("log"), stop_codes, **options)
        self._lab.processes.append(process)
        self._lab.defer(process.stop)
        return process

    def ip(self, *commands):
        need_privilege()
        return self.run("ip", "-batch", "-", input="\n".join(commands) + "\n").stdout

    def links(self):
        """What `ip -details link` says, by device name."""
        listing = json.loads(self.run("ip", "-json", "-details", "link").stdout)
        return {link["ifname"]: link for link in listing}

    def wait_for_link(self, name):
        def is_up():
            return self.links()[name]["operstate"] in ("UP", "UNKNOWN")

        wait_until(is_up, f"{name} to come up")

    def sysctl(self, name, value):
        """Sets a net.* value of this namespace."""
        need_privilege()
        assert name.startswith("net.")
        with self.entered():
            pathlib.Path("/proc/sys", *name.split(".")).write_text(str(value))

    def proc_net(self, name):
        with self.entered():
            return pathlib.Path("/proc/thread-self/net", name).read_text()

    def listening(self, port):
        """Whether a TCP socket listens on the port. It makes no connection to find out."""
        rows = (self.proc_net("tcp") + self.proc_net("tcp6")).splitlines()
        return any(r[1].endswith(f":{port:04X}") and r[3] == "0A" for r in map(str.split, rows))

    def _child_options(self, env):
        environment = SANITIZER_OPTIONS | dict(os.environ)
        environment.setdefault("LSAN_OPTIONS", self._lab.leak_options)
        environment["PATH"] += ":/usr/sbin:/sbin"
        return {"env": environment | (env or {}), "process_group": self._lab.reaper.group}
