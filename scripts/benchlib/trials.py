"""One timed trial of each kind. The servers run on one CPU and the load on another."""

import contextlib
import dataclasses
import pathlib
import re
import time
from collections.abc import Callable, Iterator

from . import rig
from .rig import Failure, Json, Load, Server, Words

# Enough to keep a server busy. memcached's socket buffer holds no more of them.
MEMIF_FRAMES = 512
MEMIF_WINDOW = ("--window", MEMIF_FRAMES)
VETH_WINDOW = ("--window", 64)
GET_FRAME = 72  # bytes
TESTPMD_BURST = 32


@dataclasses.dataclass
class Trials:
    seconds: float
    load_cpu: int
    server_cpu: int
    build: pathlib.Path = rig.BUILD  # of the server

    def timed(self, share: float = 1) -> Words:
        return (
            "--warmup",
            f"{self.seconds / 5:.3f}s",
            "--duration",
            f"{self.seconds * share:.3f}s",
        )

    def start(self, server: Server, *flags: object, prefix: Words = ()) -> Load:
        link = server.link
        return Load((*link.client, *rig.pinned(self.load_cpu), *prefix), *link.load_flags, *flags)

    def load(self, server: Server, *flags: object) -> Json:
        return self.start(server, *flags).result()

    @contextlib.contextmanager
    def preloaded(self, daemon: Words, *keys: object) -> Iterator[Server]:
        """belayd on memif, with the keys stored by way of loopback."""
        with self.belayd("memif", "-l", "127.0.0.1", *daemon) as server:
            prefix = (*server.link.there, *rig.pinned(self.load_cpu))
            Load(prefix, "--tcp", *keys, "--operations", 1).result()
            yield server

    def belayd(
        self, kind: str, *flags: object, config: str = ""
    ) -> contextlib.AbstractContextManager[Server]:
        return rig.belayd(kind, self.server_cpu, "-m", 256, *flags, config=config, build=self.build)

    def memif_reflector(self) -> Json:
        """The link's limit: a second testpmd sends each frame straight back, doing nothing else."""
        with rig.reflector("memif", self.server_cpu) as server:
            flags = ("--interactive", "--forward-mode=io", f"--txpkts={GET_FRAME}")
            peer = rig.testpmd((), self.load_cpu, server.link.memif("client"), *flags)
            with contextlib.closing(peer):
                peer.wait_for(lambda: "Done" in peer.output, "its link")
                peer.type_in(f"start tx_first {MEMIF_FRAMES // TESTPMD_BURST}")
                for pause in (self.seconds / 5, self.seconds):
                    time.sleep(pause)
                    peer.type_in("show port stats 0")
                peer.wait_for(lambda: peer.output.count("Tx-pps") == 2, "its statistics")
                rate = int(re.findall(r"Rx-pps: *(\d+)", peer.output)[1])
        require(rate > 0, "nothing came back from the reflector")
        return {"requests_per_second": rate}

    def memif_echo(self) -> Json:
        with rig.reflector("memif", self.server_cpu) as server:
            return self.load(server, "--echo", *MEMIF_WINDOW, *self.timed())

    def memif(self, *flags: object, daemon: Words = (), config: str = "") -> Json:
        """The load's result, with the daemon's statistics after it under "stats"."""
        with self.belayd("memif", *daemon, config=config) as server:
            self.load(server, *MEMIF_WINDOW, *flags, "--operations", 1)
            result = self.load(server, *MEMIF_WINDOW, *self.timed(), "--no-fill", *flags)
            return result | {"stats": server.control("stats")}

    def memif_gets(self, *flags: object, daemon: Words = (), config: str = "") -> Json:
        return all_hits(self.memif(*flags, daemon=daemon, config=config))

    def veth(self, server: contextlib.AbstractContextManager[Server], echo: bool = False) -> Json:
        """The rate with many requests in flight, and as "alone_us" the median with one."""
        flags = ("--spin", "--echo" if echo else "--no-fill")
        with server as running:
            if not echo:
                self.load(running, "--tcp", "--operations", 1)
            busy = self.load(running, *flags, *VETH_WINDOW, *self.timed())
            alone = self.load(running, *flags, "--window", 1, *self.timed(0.25))
        return all_hits(busy) | {"alone_us": alone["p50_us"]}

    def memcaslap(self, server: contextlib.AbstractContextManager[Server], *flags: object) -> Json:
        """Its default mix: nine gets to a set, with keys of 64 bytes and values of 1 KiB."""
        with server as running:
            report = rig.run(
                *(*running.link.client, *rig.pinned(self.load_cpu), "memcaslap"),
                *("-s", f"{running.link.address}:11211", "-T", 1, "-c", 32),
                *("-t", f"{max(round(self.seconds), 1)}s", *flags),
            )
        rate = re.search(r"TPS: ([1-9]\d*)", report)
        if not rate:
            raise Failure(f"memcaslap measured nothing:\n{report}")
        return {"requests_per_second": int(rate[1])}

    def own_multigets(self, server: contextlib.AbstractContextManager[Server]) -> Json:
        """memcaslap's sizes and connections, from a client that leaves the server the limit."""
        sizes = ("--keys", "100k", "--key-size", 64, "--value-size", 1024)
        mix = ("--flows", 32, "--window", 32, "--multiget", 16, "--sets", 0.1)
        with server as running:
            return all_hits(self.load(running, "--tcp", *sizes, *mix, *self.timed()))

    def tcp_gets(
        self,
        start: Callable[[], contextlib.AbstractContextManager[Server]],
        flows: int,
        size: int,
        *flags: object,
    ) -> Json:
        """Over 100 MiB of values, which no CPU's cache holds, or at most 1M keys."""
        keys = ("--keys", min((100 << 20) // size, 1_000_000), "--value-size", size)
        with start() as server:
            load = ("--tcp", *keys, "--flows", flows, "--window", flows, *self.timed())
            return all_hits(self.load(server, *load, *flags))

    def udp_beside_tcp(self, tcp_flows: int) -> Json:
        """The two clients share a CPU, so the timed one may pre-empt the other."""
        keys = ("--keys", "100k")
        with self.belayd("veth") as server, contextlib.ExitStack() as undo:
            self.load(server, "--tcp", *keys, "--operations", 1)
            if tcp_flows:
                flows = ("--flows", tcp_flows, "--window", 16 * tcp_flows)
                tcp = self.start(server, "--tcp", *keys, *flows, "--no-fill", "--duration", "60s")
                undo.callback(tcp.close)
                time.sleep(0.1)
            probe = (*keys, "--no-fill", "--rate", "5k", *self.timed())
            result = self.start(server, *probe, prefix=("chrt", "--fifo", 1)).result()
            if tcp_flows:
                tcp.stop()
        return all_hits(result)

    def in_process(self, shards: int, *flags: object) -> Json:
        threads = 1 if "--one-thread" in flags else shards
        cpus = ",".join(map(str, [self.server_cpu, self.load_cpu][:threads]))
        own = ("--in-process", shards, *MEMIF_WINDOW, *self.timed())
        load = Load(("taskset", "--cpu-list", cpus), *own, *flags)
        return all_hits(load.result())


class Void(Failure):
    """The trial did not do what its row says, so it must not become a figure."""


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Void(f"the trial is void: {otherwise}")


def all_hits(result: Json) -> Json:
    require(result["misses"] <= result["gets"] / 1000, f"{result['misses']} gets missed")
    return result
