"""
Runs mixed, checked load against belayd on AF_XDP while value sizes, tenants, expiries, policies and
the memory limit keep changing. It fails on a wrong, stale or expired value, on resident memory that
grows, and on an mbuf or a page that does not come back.
"""

import argparse
import collections
import contextlib
import itertools
import random
import re
import time

from . import rig
from .rig import Failure, Json, Load, Server, Words

MIB = 1 << 20
PHASES_AT_LEAST, LONGEST_PHASE, SHORT_TTL = 4, 15, 1
SMALL_VALUE, LEAST_SMALL_ITEM = 16, 60  # bytes; the second with its key, header and index entry
RESIDENT_NOISE = 8 * MIB  # huge pages, and buffers that are touched for the first time
RESIDENT_SWING = 32 * MIB  # while the index is resized, two tables stand side by side
TENANTS = 4
LEAST_USED = 0.95  # of the memory, when full
SAMPLE = 100_000  # gets


def check(condition: bool, fault: str) -> None:
    if not condition:
        raise Failure(f"FAILED: {fault}")


class Soak:
    def __init__(self, server: Server, arguments: argparse.Namespace) -> None:
        self.server = server
        self.memory: int = arguments.memory * MIB
        self.small_keys = self.memory // LEAST_SMALL_ITEM
        self.rate: int = arguments.rate
        self.random = random.Random(arguments.seed)
        self.fill_seeds = itertools.count(arguments.seed)  # apart, as the number of fills varies
        self.totals = collections.Counter[str]()
        self.tenants: set[int] = set()

    def start(self, *flags: object) -> Load:
        seed = self.random.randrange(1 << 32)
        return Load((), *self.server.link.load_flags, "--seed", seed, "--timeout", "20s", *flags)

    def finish(self, load: Load) -> Json:
        result = load.result()
        self.totals.update({name: result[name] for name in ("replies", "lost", "refused", "stray")})
        check(not result["unfilled"], f"{result['unfilled']} sets of a fill were lost or refused")
        return result

    def resident(self) -> int:
        return (
            int(re.findall(r"VmRSS:\s*(\d+)", self.server.process.proc("status").read_text())[0])
            << 10
        )

    def page_bytes(self) -> int:
        listing = self.server.control("classes")
        return int(sum(row["pages"] for row in listing["classes"]) * listing["page_size"])

    def free_mbufs(self) -> int:
        """The driver takes sent mbufs back when it next sends, so single requests go first."""

        def after_a_probe() -> int:
            self.finish(self.start("--no-fill", "--prefix", "-", "--window", 1, "--operations", 8))
            return int(self.server.control("ports")["ports"][0]["mbufs_free"])

        return max(after_a_probe() for _ in range(3))

    def drops(self) -> str:
        """What the daemon and the clients' end of the link counted, to explain lost requests."""
        stats, (port,) = self.server.control("stats"), self.server.control("ports")["ports"]
        counts = {name: count for name, count in stats.items() if name.startswith("drop_")}
        counts |= {name: port[name] for name in ("rx_missed", "rx_errors", "tx_errors")}
        snmp = rig.run(*self.server.link.client, "cat", "/proc/net/snmp").splitlines()
        names, values = (line.split() for line in snmp if line.startswith("Udp:"))
        counts["at the clients' sockets"] = int(values[names.index("InErrors")])
        return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)

    def used_share(self) -> float:
        stats = self.server.control("stats")
        return float(self.page_bytes() + stats["hash_bytes"] + stats["shadow_bytes"]) / self.memory

    def items(self) -> int:
        return int(self.server.control("stats")["curr_items"])

    def small_items(self, *flags: object) -> Json:
        """Each load has its own seed: keys that were read before outlive the others."""
        keys = ("--keys", self.small_keys, "--value-size", SMALL_VALUE)
        own = ("--tcp", "--timeout", "60s", "--seed", next(self.fill_seeds))
        return self.finish(Load(self.server.link.there, *own, *keys, *flags))

    def fill(self) -> None:
        """Small items must come to occupy all the memory, and each must be readable."""
        self.small_items("--operations", 1)
        used = self.used_share()
        # Upkeep may still evict while the sample is read.
        most = self.items()
        sample = self.small_items("--no-fill", "--operations", SAMPLE)
        readable, least = self.small_keys * (1 - sample["miss_ratio"]), self.items()
        print(
            f"filled: {least:,} items, {used:.1%} of the memory in use,"
            f" {self.resident() / MIB:.1f} MiB resident",
        )
        check(LEAST_USED < used < 1.01, "pages are missing, or over the limit")
        check(0.97 * least < readable < 1.03 * most, f"{readable:.0f} items are readable")

    def empty(self) -> None:
        """A page comes back only when every chunk in it has."""
        self.server.control("flush")
        for _ in range(1 + self.memory // (1024 * MIB)):
            with contextlib.suppress(Failure):
                self.server.process.wait_for(lambda: not self.page_bytes(), "its pages")
        check(not self.page_bytes(), "pages stay in use after a flush")
        check(not self.server.control("stats")["bytes"], "bytes stay in use after a flush")

    def reconfigure(self) -> None:
        choice, control = self.random.choice, self.server.control
        control("memory", size=int(self.memory * choice([0.5, 0.8, 1, 1, 1])))
        control(
            "allocator",
            allocator=choice(["curve", "curve", "cliffhanger", "lama", "static"]),
            eviction=choice(["s3fifo", "s3fifo", "lru", "midpoint"]),
        )
        tenant = self.random.randrange(TENANTS)
        shares = {"reserve": choice([0, self.memory // 10]), "limit": choice([0, self.memory // 3])}
        if tenant not in self.tenants:
            control("tenant.add", name=f"t{tenant}", prefix=f"t{tenant}:", **shares)
            self.tenants.add(tenant)
        elif (action := choice(["set", "flush", "remove"])) == "set":
            control("tenant.set", name=f"t{tenant}", **shares)
        else:
            control(f"tenant.{action}", name=f"t{tenant}")
            self.tenants -= {tenant} if action == "remove" else set()

    def population(self, size: int) -> Words:
        """Keys of one tenant and value size, which want up to the whole memory."""
        keys = max(int(self.memory * self.random.choice([0.1, 0.4, 1]) / (size + 70)), 1)
        return (
            *("--prefix", f"t{self.random.randrange(TENANTS)}:{size}:", "--value-size", size),
            *("--keys", keys, "--zipf", self.random.choice([0, 0.7, 1.1])),
            *("--ttl", self.random.choice([0, 0, 3, 20, 120]), "--look-aside"),
        )

    def clients(self) -> list[tuple[float, Words]]:
        """Each client's share of the rate, and its flags."""
        choice = self.random.choice
        return [
            (0.60, ("--udp", "--flows", 8, *self.population(choice([0, 8, 40, 150, 400, 1200])))),
            (0.20, ("--tcp", "--flows", 4, "--prefix", "etc:", "--etc", "--look-aside")),
            (0.05, ("--tcp", "--multiget", 8, *self.population(choice([20, 700, 3000])))),
            (0.002, ("--tcp", *self.population(choice([20_000, 100_000, 600_000])))),
            # These keys get a new size in each phase, so an older value would be a wrong one.
            (0.15, ("--tcp", "--keys", 2000, "--sets", 0.3, "--value-size", choice(range(3000)))),
        ]

    def phase(self, seconds: float) -> int:
        """Returns the highest resident size that it saw."""
        mortal = ("--tcp", "--prefix", "mortal:", "--keys", 500, "--operations", 500)
        self.finish(self.start(*mortal, "--ttl", SHORT_TTL))
        expired = time.monotonic() + SHORT_TTL + 1
        loads = [
            self.start("--rate", share * self.rate, "--window", 32, "--duration", seconds, *flags)
            for share, flags in self.clients()
        ]
        resident = []
        for moment in range(10):
            time.sleep(seconds / 10)
            resident.append(self.resident())
            if moment == 3:
                self.reconfigure()
        for load in loads:
            self.finish(load)
        time.sleep(max(expired - time.monotonic(), 0))
        check(self.finish(self.start(*mortal, "--no-fill"))["miss_ratio"] == 1, "expired values")
        return max(resident)

    def restore(self) -> None:
        for tenant in self.tenants:
            self.server.control("tenant.remove", name=f"t{tenant}")
        self.server.control("memory", size=self.memory)
        self.server.control("allocator", allocator="curve", eviction="s3fifo")

    def run(self, seconds: float) -> None:
        mbufs = self.free_mbufs()
        self.fill()
        before, started = self.resident(), time.monotonic()
        peaks: list[int] = []
        while len(peaks) < PHASES_AT_LEAST or time.monotonic() - started < seconds:
            peaks.append(self.phase(round(min(seconds / PHASES_AT_LEAST, LONGEST_PHASE), 3)))
            stats = self.server.control("stats")
            print(
                f"{time.monotonic() - started:5.0f} s: {self.totals['replies']:,} replies,"
                f" {stats['curr_items']:,} items, {stats['slabs_moved']:,} pages moved,"
                f" -m {stats['limit_maxbytes'] / MIB:.0f}, {peaks[-1] / MIB:.1f} MiB resident",
            )
        print(", ".join(f"{count:,} {name}" for name, count in self.totals.items()))
        print(f"dropped: {self.drops() or 'nothing'}")
        print(f"stalls of a shard: {self.server.process.errors.count('has stalled')}")
        check(not self.totals["stray"], "replies came twice or very late")
        self.restore()
        self.empty()
        self.fill()
        after, mbufs_after = self.resident(), self.free_mbufs()
        print(f"resident: {before / MIB:.1f} MiB before, {after / MIB:.1f} after", end=", ")
        print(f"{max(peaks) / MIB:.1f} at the peak")
        print(f"free mbufs: {mbufs} before, {mbufs_after} after")
        check(after <= before + RESIDENT_NOISE, "resident memory grew")
        check(max(peaks) <= before + RESIDENT_SWING, "resident memory had a peak")
        check(mbufs_after >= mbufs, "mbufs have leaked")


def main() -> bool:
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="how long to run (30)")
    parser.add_argument("--rate", type=int, default=20000, help="requests a second (20000)")
    parser.add_argument("-m", "--memory", type=int, default=64, help="the cache's MiB (64)")
    parser.add_argument("-t", "--shards", type=int, default=2, help="its shards (2)")
    parser.add_argument("--seed", type=int, default=1, help="of the changes and the load (1)")
    arguments = parser.parse_args()
    if arguments.minutes < 0.01 or arguments.rate < 1:
        parser.error("give at least 0.01 minutes and a rate of 1")
    flags = ("-m", arguments.memory, "-t", arguments.shards, "-l", "127.0.0.1")
    with rig.belayd("veth", None, *flags) as server:
        Soak(server, arguments).run(arguments.minutes * 60)
    print("passed: no wrong reply, flat resident memory, every mbuf and page accounted for")
    return True


if __name__ == "__main__":
    rig.main(main)
