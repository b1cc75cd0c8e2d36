"""
Fills belayd and memcached with 200-byte values, reads one in a hundred, and times the moving of
half the pages to another class with `slabs reassign`. Server and client each have a CPU.
"""

import argparse
import os
import socket
import statistics
import time
from collections.abc import Sequence

from . import page, rig

MIB = 1 << 20
VALUE = b"v" * 200
HOT_EVERY = 100
BATCH = 2000
POLL_SECONDS = 0.0002


class Client:
    def __init__(self) -> None:
        self.socket = socket.create_connection((rig.SERVER_IP, 11211), rig.PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def exchange(self, commands: bytes) -> list[bytes]:
        self.socket.sendall(commands + b"mn\r\n")
        return list(iter(self.replies.readline, b"MN\r\n"))

    def stats(self, group: str = "") -> dict[str, int]:
        lines = (line.split() for line in self.exchange(f"stats {group}\r\n".encode())[:-1])
        return {words[1].decode(): int(words[2]) for words in lines if words[2].isdigit()}

    def count_hits(self, keys: Sequence[int]) -> int:
        batches = (keys[at : at + BATCH] for at in range(0, len(keys), BATCH))
        gets = (b"".join(b"mg key:%012d s\r\n" % key for key in batch) for batch in batches)
        return sum(line.startswith(b"HD") for get in gets for line in self.exchange(get))

    def fill(self) -> int:
        """Stores until the first eviction, and returns how many."""
        count = 0
        while not self.stats()["evictions"]:
            keys = range(count, count := count + BATCH)
            line = b"set key:%012d 0 0 200 noreply\r\n%b\r\n"
            self.exchange(b"".join(line % (key, VALUE) for key in keys))
        return count


def move_half(client: Client) -> float:
    """Keeps one request ahead of the mover, as memcached takes no more. Returns MiB a second."""
    slabs = client.stats("slabs")
    pages, source = max(
        (n, name.split(":")[0]) for name, n in slabs.items() if "total_pages" in name
    )
    page_size = slabs[f"{source}:chunk_size"] * slabs[f"{source}:chunks_per_page"]
    first = client.stats()["slabs_moved"]
    asked = moved = 0
    start = time.monotonic()
    while moved < pages // 2:
        if time.monotonic() > start + rig.PATIENCE:
            raise rig.Failure(f"only {moved} of {pages // 2} pages moved")
        count = min(pages // 2, moved + 1) - asked
        replies = client.exchange(f"slabs reassign {source} 1\r\n".encode() * count)
        asked += replies.count(b"OK\r\n")
        time.sleep(POLL_SECONDS)
        moved = client.stats()["slabs_moved"] - first
    return moved * page_size / MIB / (time.monotonic() - start)


def trial(name: str, cpu: int, memory: int) -> tuple[float, float]:
    """Returns MiB a second, and the share of the hot keys that survived."""
    words = ("veth", cpu, "-m", memory)
    with rig.belayd(*words) if name == "belayd" else rig.memcached(*words):
        client = Client()
        with client.socket:
            client.exchange(b"slabs automove 0\r\n")
            hot = range(0, client.fill(), HOT_EVERY)
            client.count_hits(hot)
            before = client.count_hits(hot)
            rate = move_half(client)
            return rate, client.count_hits(hot) / before


def compare() -> bool:
    parser = argparse.ArgumentParser(prog="scripts/page-moves", description=__doc__)
    parser.add_argument("--memory", type=int, default=256, help="in MiB (256)")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts (3)")
    options = parser.parse_args()
    cpus = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cpus[:1])
    names = ("belayd", "memcached")
    rounds = [[trial(n, cpus[-1], options.memory) for n in names] for _ in range(options.rounds)]
    rows = []
    for name, trials in zip(names, zip(*rounds)):
        rate, kept = map(statistics.median, zip(*trials))
        rows.append([name, f"{rate:,.0f} MiB/s", f"{kept:.0%}"])
    print(page.table(["Server", "Pages moved", "Hot keys kept"], rows))
    return True


if __name__ == "__main__":
    rig.main(compare)
