"""
Servers and load in network namespaces. The script's own namespace, which scripts/lib/measure.sh
makes, is the client's host. Each server gets a new one.
"""

import contextlib
import ctypes
import json
import os
import pathlib
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("BELAY_BUILD", ROOT / "build")).resolve()
SERVER_IP, CLIENT_IP, SERVER_MAC = "192.0.2.1", "192.0.2.2", "02:00:00:00:00:01"
PATIENCE = 60
LOST_REPLIES = 3  # belay-bench's exit status
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_ALL = 17, 0x4206, 0x4207, 0x40000000

Words = Sequence[object]
Json = dict[str, Any]


class Failure(Exception):
    """The run cannot go on, or has found a fault."""


def program(name: str, build: pathlib.Path = BUILD) -> pathlib.Path:
    return build / "app" / name / name


def pinned(cpu: int | None) -> Words:
    return () if cpu is None else ("taskset", "--cpu-list", cpu)


def run(*words: object, stdin: str = "") -> str:
    argv = [str(word) for word in words]
    done = subprocess.run(argv, input=stdin, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Failure(f"{' '.join(argv)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def build_of(commit: str) -> pathlib.Path:
    """Builds an earlier belayd, once, inside this build's directory."""
    source = BUILD / f"commit-{commit}"
    if not program("belayd", source / "build").exists():
        source.mkdir(exist_ok=True)
        run("git", "-C", ROOT, "archive", f"--output={source}.tar", commit)
        run("tar", "-xf", f"{source}.tar", "-C", source)
        run("meson", "setup", source / "build", source)
        run("ninja", "-C", source / "build", "app/belayd/belayd")
    return source / "build"


def main(function: Callable[[], bool]) -> None:
    """Runs a script's body, cleaning up after a signal too."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(not function())
    except Failure as failure:
        sys.exit(str(failure))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


class Process:
    """A background program that ends with the script at the latest."""

    def __init__(self, *words: object) -> None:
        self.argv = [str(word) for word in words]
        self._output = tempfile.TemporaryFile()
        self._errors = tempfile.TemporaryFile()
        self._child = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *self.argv],
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._errors,
        )
        self.pid = self._child.pid

    @property
    def output(self) -> str:
        return os.pread(self._output.fileno(), 1 << 24, 0).decode(errors="replace")

    @property
    def errors(self) -> str:
        return os.pread(self._errors.fileno(), 1 << 24, 0).decode(errors="replace")

    def proc(self, name: str) -> pathlib.Path:
        return pathlib.Path(f"/proc/{self.pid}/{name}")

    def failure(self, what: str) -> Failure:
        return Failure(f"{' '.join(self.argv)}: {what}\n{self.output[-2000:]}{self.errors[-2000:]}")

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while self._child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                if condition():
                    return
            time.sleep(0.01)
        raise self.failure(f"waited in vain for {what}")

    def type_in(self, line: str) -> None:
        assert self._child.stdin
        os.write(self._child.stdin.fileno(), f"{line}\n".encode())

    def wait(self, *good: int) -> None:
        if self._child.wait() not in (0, *good):
            raise self.failure(f"ended with status {self._child.returncode}")

    @contextlib.contextmanager
    def stalled(self, thread_name: str) -> Iterator[None]:
        """Stops one thread, as a debugger does."""
        names = self.proc("task").glob("*/comm")
        thread = next(int(n.parent.name) for n in names if n.read_text().strip() == thread_name)

        def ptrace(request: int) -> None:
            if ctypes.CDLL(None).ptrace(request, thread, None, None):
                raise self.failure(f"cannot trace {thread_name}")

        ptrace(PTRACE_SEIZE)
        ptrace(PTRACE_INTERRUPT)
        os.waitpid(thread, WAIT_ALL)
        try:
            yield
        finally:
            ptrace(PTRACE_DETACH)

    def stop(self, number: int = signal.SIGTERM) -> None:
        self._child.send_signal(number)
        self.wait()

    def close(self) -> None:
        self._child.kill()
        self._child.communicate()
        self._output.close()
        self._errors.close()


class Load(Process):
    """belay-bench. A wrong reply is a Failure."""

    def __init__(self, prefix: Words, *flags: object, build: pathlib.Path = BUILD) -> None:
        super().__init__(*prefix, program("belay-bench", build), "--json", *flags)

    def result(self) -> Json:
        with contextlib.closing(self):
            self.wait(LOST_REPLIES)
            result: Json = json.loads(self.output)
            return result


class Link:
    """
    A new host for a server, and the way to it. `kind` is memif, loopback, or for a veth pair
    veth (with AF_XDP), packet (AF_PACKET) or kernel (no DPDK port).
    """

    def __init__(self, kind: str, undo: contextlib.ExitStack) -> None:
        self.kind = kind
        self.directory = pathlib.Path(undo.enter_context(tempfile.TemporaryDirectory()))
        self._holder = Process("unshare", "--net", "sh", "-c", "ip link set lo up; echo; exec cat")
        undo.callback(self._holder.close)
        self._holder.wait_for(lambda: self._holder.output, "a network namespace")
        self.there: Words = ("nsenter", f"--net={self._holder.proc('ns/net')}")
        self.address = "127.0.0.1" if kind == "loopback" else SERVER_IP
        self.client: Words = self.there if kind == "loopback" else ()
        if kind not in ("memif", "loopback"):
            self._add_veth(undo)
        if kind == "kernel":
            run(*self.there, "ip", "address", "add", f"{SERVER_IP}/24", "dev", "server")

    def _add_veth(self, undo: contextlib.ExitStack) -> None:
        peer = ("peer", "name", "server", "address", SERVER_MAC, "netns", self._holder.pid)
        run("ip", "link", "add", "client", "up", "type", "veth", *peer)
        undo.callback(run, "ip", "link", "delete", "client")
        run(*self.there, "ip", "link", "set", "server", "up")
        run("ip", "address", "add", f"{CLIENT_IP}/24", "dev", "client")
        run("ip", "neighbour", "add", SERVER_IP, "lladdr", SERVER_MAC, "dev", "client")
        # Otherwise veth hands over frames whose checksums were never filled in.
        run("ethtool", "-K", "client", "tx", "off")

    def memif(self, role: str) -> str:
        return f"net_memif0,role={role},socket={self.directory}/memif,socket-abstract=no"

    @property
    def device(self) -> str:
        """The server's DPDK port."""
        if self.kind == "memif":
            return f"{self.memif('server')},mac={SERVER_MAC}"
        return f"net_af_{'packet' if self.kind == 'packet' else 'xdp'}0,iface=server"

    @property
    def load_flags(self) -> Words:
        port = ("--nic", self.memif("client"), "--ip", CLIENT_IP, "--mac", SERVER_MAC)
        return ("--server", self.address, *(port if self.kind == "memif" else ()))


class Server:
    def __init__(self, link: Link, process: Process) -> None:
        self.link, self.process = link, process

    def control(self, command: str, **arguments: object) -> Json:
        """Asks belayd's control socket."""
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(PATIENCE)
            try:
                connection.connect(str(self.link.directory / "control"))
                request = {"version": 1, "command": command, **arguments}
                connection.sendall(json.dumps(request).encode() + b"\n")
                reply = json.loads(connection.makefile().readline())
            except (OSError, ValueError) as error:
                raise self.process.failure(f"{command}: {error}") from error
        if not reply["ok"]:
            raise self.process.failure(f"{command}: {reply['error']['message']}")
        result: Json = reply["result"]
        return result


@contextlib.contextmanager
def belayd(
    kind: str, cpu: int | None, *flags: object, config: str = "", build: pathlib.Path = BUILD
) -> Iterator[Server]:
    """It must stop cleanly."""
    with contextlib.ExitStack() as undo:
        link = Link(kind, undo)
        own: list[object] = ["--control", link.directory / "control"]
        if kind == "kernel":
            own += ["-l", SERVER_IP, "-U", 11211]
        elif kind != "loopback":
            own += ["--nic", link.device, "--ip", f"{SERVER_IP}/24"]
        if config:
            (link.directory / "config").write_text(config)
            own += ["--config", link.directory / "config"]
        process = Process(*link.there, *pinned(cpu), program("belayd", build), *own, *flags)
        undo.callback(process.close)
        process.wait_for(lambda: "belayd: ready" in process.errors, "its ready line")
        yield Server(link, process)
        process.stop()


@contextlib.contextmanager
def memcached(kind: str, cpu: int | None, *flags: object) -> Iterator[Server]:
    with contextlib.ExitStack() as undo:
        link = Link("kernel" if kind == "veth" else kind, undo)
        own = ("-u", "root", "-t", 1, "-l", link.address, "-U", 11211)
        process = Process(*link.there, *pinned(cpu), "memcached", *own, *flags)
        undo.callback(process.close)
        process.wait_for(lambda: run(*link.there, "ss", "-Hltn"), "its sockets")
        yield Server(link, process)


def testpmd(prefix: Words, cpu: int, device: str, *flags: object) -> Process:
    return Process(
        *(*prefix, *pinned(cpu), "stdbuf", "-oL", "dpdk-testpmd", f"--lcores=0@{cpu},1@{cpu}"),
        *("--no-huge", "-m", 256, "--no-pci", "--no-shconf", "--no-telemetry", "--vdev", device),
        *("--", "--total-num-mbufs=8192", *flags),
    )


@contextlib.contextmanager
def reflector(kind: str, cpu: int) -> Iterator[Server]:
    with contextlib.ExitStack() as undo:
        link = Link(kind, undo)
        flags = ("--forward-mode=5tswap", "--disable-link-check")
        process = testpmd(link.there, cpu, link.device, *flags)
        undo.callback(process.close)
        process.wait_for(lambda: "Press enter to exit" in process.output, "it to forward")
        yield Server(link, process)
