"""Measures the restarts of docs/restarts.md, with the file on tmpfs, and prints its tables."""

import argparse
import contextlib
import functools
import pathlib
import re
import signal
import socket
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence

from . import page, rig

MIB = 1 << 20
ADDRESS = ("127.0.0.1", 11211)
POLL_SECONDS = 0.002
MEMCACHED_PAUSE = 2.5  # it drops a file that it saved in the second of its start, or just before
SMALL, LARGE = 32, 100 << 10
LEAST_OVERHEAD = 16 + 24  # of an item, so that a fill of this many bytes for each overflows
Figures = Sequence[float]


class Node:
    """A server on this script's loopback, that can be stopped and started on one memory file."""

    def __init__(self, name: str, path: pathlib.Path, flags: rig.Words) -> None:
        belayd = (rig.program("belayd"), "--control", path.with_name("control"))
        memcached = ("memcached", "-u", "root", "-l", ADDRESS[0])
        self.argv = (*(belayd if name == "belayd" else memcached), "-e", path, *flags)
        self.log = ""  # of the last run that has ended
        self.start()

    def start(self) -> None:
        self.process = rig.Process(*self.argv)
        deadline = time.monotonic() + rig.PATIENCE
        while time.monotonic() < deadline:
            with contextlib.suppress(ConnectionError):
                self.stat("pid")
                return
            time.sleep(POLL_SECONDS)
        raise self.process.failure("did not start")

    def stat(self, name: str) -> int:
        with socket.create_connection(ADDRESS, rig.PATIENCE) as connection:
            connection.sendall(b"stats\r\nquit\r\n")
            found = re.search(rf"STAT {name} (\d+)", connection.makefile().read())
        if not found:
            raise ConnectionResetError
        return int(found[1])

    def stop(self) -> None:
        with contextlib.closing(self.process):
            self.process.stop(signal.SIGUSR1)
            self.log = self.process.errors

    def peak_bytes(self) -> int:
        return int(numbers(r"VmHWM:\s*(\d+)", self.process.proc("status").read_text())[0]) << 10


@contextlib.contextmanager
def node(name: str, *flags: object) -> Iterator[Node]:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        server = Node(name, pathlib.Path(directory) / "cache", flags)
        try:
            yield server
        finally:
            server.process.close()


def numbers(pattern: str, text: str) -> Figures:
    found = re.search(pattern, text)
    if not found:
        raise rig.Failure(f"no {pattern!r} in:\n{text}")
    return [float(group) for group in found.groups()]


def fill(memory: int, value: int) -> None:
    """Fills the cache, and then reads by Zipf's law, so that its items differ in worth."""
    keys = memory * MIB // (value + LEAST_OVERHEAD)
    flags = ("--tcp", "--keys", keys, "--value-size", value, "--zipf", 0.9)
    rig.Load((), *flags, "--operations", keys // 2, "--duration", "1h").result()


def medians(trials: Sequence[Figures]) -> Figures:
    return [statistics.median(column) for column in zip(*trials)]


def restart(server: Node, pause: float = 0) -> Figures:
    """Seconds from the signal to the next reply, less the pause, and the share of items kept."""
    items, start = server.stat("curr_items"), time.monotonic()
    server.stop()
    time.sleep(pause)
    server.start()
    downtime, kept = time.monotonic() - start - pause, server.stat("curr_items") / items
    if kept < 0.9:
        raise server.process.failure(f"kept only {kept:.0%} of its items")
    return downtime, kept


def timed_restart(server: Node) -> Figures:
    downtime, kept = restart(server)
    server.process.wait_for(lambda: "belayd: ready" in server.process.errors, "its ready line")
    items, size, saving = numbers(r"saved (\d+) items \((\d+) bytes\).* in (\S+) s", server.log)
    (loading,) = numbers(r"loaded \d+ items .* in (\S+) s", server.process.errors)
    return items, size, saving, loading, downtime, kept, server.peak_bytes()


def speed(rounds: int, memories: Sequence[int]) -> str:
    """saving and loading a full cache, and the downtime beside memcached's"""

    def row(value: int, memory: int, shards: int) -> list[str]:
        with node("belayd", "-m", memory, "-t", shards) as server:
            fill(memory, value)
            trials = [timed_restart(server) for _ in range(rounds)]
        with node("memcached", "-m", memory, "-t", shards) as server:
            fill(memory, value)
            their_downtime, _ = medians([restart(server, MEMCACHED_PAUSE) for _ in range(rounds)])
        items, size, saving, loading, downtime, kept, peak = medians(trials)
        amount, unit = (items / 1e6, "M items/s") if value == SMALL else (size / 1e6, " MB/s")
        rates = (
            f"{s:.2f} s, {amount / s / shards:,.{int(value == SMALL)}f}{unit}"
            for s in (saving, loading)
        )
        return [
            *("32 B" if value == SMALL else "100 KiB", str(memory), str(shards), f"{items:,.0f}"),
            *(*rates, f"{kept:.1%}", f"{peak / MIB - memory:+.0f} MiB"),
            *(f"{downtime:.2f} s", f"{their_downtime:.2f} s"),
        ]

    shapes = [*((memory, 1) for memory in memories), (memories[0], 2)]
    headings = [
        "Values",
        "`-m`",
        "`-t`",
        "Items",
        "Save, and a shard's rate",
        "Load, and a shard's rate",
    ]
    headings += ["Kept", "Peak over `-m`", "Downtime", "memcached's"]
    return page.table(headings, (row(v, *shape) for v in (SMALL, LARGE) for shape in shapes))


def warmth(rounds: int, workloads: Sequence[str]) -> str:
    """the miss ratio of the first million requests after a restart"""

    def trial(workload: str, between: Callable[[Node], object]) -> float:
        with node("belayd", "-m", 64) as server:
            rig.Load((), "--workload", workload, "--operations", "6M").result()
            between(server)
            then = ("--workload", workload, "--after", "6M", "--operations", "1M")
            return float(rig.Load((), *then).result()["miss_ratio"])

    def crash(server: Node) -> None:
        server.process.close()
        server.start()

    def row(workload: str) -> list[str]:
        ways: list[Callable[[Node], object]] = [lambda _: None, restart, crash]
        unbroken, warm, cold = medians([[trial(workload, w) for w in ways] for _ in range(rounds)])
        return [
            f"`{workload}`",
            f"{unbroken:.2%}",
            f"{warm:.2%}",
            f"{warm / unbroken:.3f}",
            f"{cold:.2%}",
        ]

    headings = ["Workload", "No restart", "After a restart", "Ratio", "After an empty start"]
    return page.table(headings, map(row, workloads))


def measure() -> bool:
    parser = argparse.ArgumentParser(prog="scripts/restarts", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="speed or warmth (both)")
    parser.add_argument(
        "--memory", type=int, nargs="+", default=[512, 5120], help="for speed, in MiB (512 5120)"
    )
    parser.add_argument(
        "--workload",
        nargs="+",
        default=["etc", "six-tenants", "polluter"],
        help="for warmth (etc six-tenants polluter)",
    )
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts (3)")
    parser.add_argument("--write", action="store_true", help="update the page")
    options = parser.parse_args()
    sections = {
        "speed": functools.partial(speed, options.rounds, options.memory),
        "warmth": functools.partial(warmth, options.rounds, options.workload),
    }
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {min(unknown)!r}")
    rig.run("ip", "link", "set", "lo", "up")
    for name in options.sections or sections:
        print(table := sections[name](), end="\n\n")
        if options.write:
            page.fill(page.DOCS / "restarts.md", {name: table})
    return True


if __name__ == "__main__":
    rig.main(measure)
