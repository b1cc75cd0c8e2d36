"""
Plays the load surge of scenarios.py against the server on this host, in real time, as a look-aside
client whose misses wait in simulated back ends. Prints each back end's P99 in microseconds.
"""

import heapq
import itertools
import json
import random
import socket
import statistics
import struct
import subprocess
import time
from collections.abc import Iterator

from . import rig, scenarios

BATCH = 100
TIMEOUT_US = 1e6


class BackEnd:
    """Servers with exponential service times behind one queue, as belay-sim's --backend."""

    def __init__(self, servers: int) -> None:
        self._free_at = [0.0] * servers
        self._random = random.Random(servers)
        self.latencies: list[float] = []

    def query(self, now_us: float) -> float:
        start = max(self._free_at[0], now_us)
        if start - now_us >= TIMEOUT_US:
            return TIMEOUT_US
        end = start + self._random.expovariate(1 / (scenarios.SERVICE_MS * 1000))
        heapq.heapreplace(self._free_at, end)
        return min(end - now_us, TIMEOUT_US)


def requests() -> Iterator[tuple[int, float, bytes, int, int]]:
    """Number, time in microseconds, key, value size and tenant."""
    command = [str(rig.program("belay-sim")), "-w", scenarios.SURGE, "--write-records", "-"]
    records = struct.iter_unpack("<3I", subprocess.check_output(command))
    gaps = itertools.chain.from_iterable(
        itertools.repeat(1e6 / sum(rates), seconds * sum(rates))
        for seconds, *rates in scenarios.SURGE_PHASES
    )
    for number, (now_us, (key, size, tenant)) in enumerate(
        zip(itertools.accumulate(gaps), records)
    ):
        yield number, now_us, b"t%d:%016x" % (tenant, key), size, tenant


def play(connection: socket.socket, back_ends: list[BackEnd]) -> None:
    replies, stream, start = connection.makefile("rb"), requests(), time.monotonic()
    while batch := list(itertools.islice(stream, BATCH)):
        time.sleep(max(0, start + batch[0][1] / 1e6 - time.monotonic()))
        connection.sendall(b"get %s\r\n" % b" ".join(request[2] for request in batch))
        present, commands = set(), []
        while (line := replies.readline().split()) != [b"END"]:
            present.add(line[1])
            replies.read(int(line[3]) + 2)
        for number, now_us, key, size, tenant in batch:
            if key in present:
                continue
            present.add(key)
            latency = back_ends[tenant].query(now_us)
            if number >= scenarios.SURGE_WARM_UP:
                back_ends[tenant].latencies.append(latency)
            commands.append(b"set %s 0 0 %d noreply\r\n%s\r\n" % (key, size, bytes(size)))
            commands.append(b"report latency t%d %d noreply\r\n" % (tenant, latency))
        connection.sendall(b"".join(commands))


def main() -> None:
    back_ends = [BackEnd(servers) for servers in scenarios.SERVERS]
    with socket.create_connection(("127.0.0.1", 11211), rig.PATIENCE) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        play(connection, back_ends)
    print(json.dumps([statistics.quantiles(end.latencies, n=100)[-1] for end in back_ends]))


if __name__ == "__main__":
    main()
