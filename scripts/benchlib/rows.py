"""The rows of the comparison: who takes part in each, and which ratios it reports."""

import dataclasses
import functools
import time
from collections.abc import Callable

from . import profile, rig
from .rig import Json, Words
from .trials import MEMIF_FRAMES, MEMIF_WINDOW, Trials, require

BASELINE = "f3176df"  # the last commit with rte_hash for an index
RATE = "requests_per_second"
SETTLE_SECONDS = 3  # a virtual machine hands freed memory to its host late, and pauses to do it
Contestants = dict[str, Callable[[], Json]]


@dataclasses.dataclass(frozen=True)
class Ratio:
    """One contestant's `field` over another's, taken round by round."""

    title: str
    of: str
    against: str
    field: str = RATE
    least: float | None = None
    most: float | None = None


@dataclasses.dataclass(frozen=True)
class Row:
    contestants: Callable[[Trials], Contestants]
    ratios: tuple[Ratio, ...]


ROWS: dict[str, Row] = {}


def row(*ratios: Ratio) -> Callable[[Callable[[Trials], Contestants]], None]:
    return lambda function: ROWS.update({function.__name__: Row(function, ratios)})


@row(
    Ratio("Gets over memif, one shard", "Belay", "reflector", least=0.30),
    Ratio("The load generator's own limit there", "belay-bench --echo", "reflector"),
)
def gets(trials: Trials) -> Contestants:
    return {
        "reflector": trials.memif_reflector,
        "Belay": trials.memif_gets,
        "belay-bench --echo": trials.memif_echo,
    }


@row(Ratio("Half sets over memif, cache full and evicting", "Belay", "reflector", least=0.18))
def sets(trials: Trials) -> Contestants:
    def belay() -> Json:
        result = trials.memif("--sets", 0.5, daemon=("-m", 64))
        require(result["stats"]["evictions"] > result["sets"] / 10, "few sets had to evict")
        return result

    return {"reflector": trials.memif_reflector, "Belay": belay}


@row(
    Ratio("UDP gets over veth, kernel client", "Belay", "reflector", least=0.90),
    Ratio("UDP gets over veth, kernel client", "Belay", "memcached", least=1.8),
    Ratio("Median latency there, one in flight", "Belay", "memcached", "alone_us", most=0.5),
)
def veth(trials: Trials) -> Contestants:
    return {
        "reflector": lambda: trials.veth(rig.reflector("veth", trials.server_cpu), echo=True),
        "Belay": lambda: trials.veth(trials.belayd("veth")),
        "memcached": lambda: trials.veth(rig.memcached("veth", trials.server_cpu, "-m", 256)),
    }


def on_loopback(
    trials: Trials, client: Callable[..., Json], *flags: object, suffix: str = ""
) -> Contestants:
    memcached = functools.partial(rig.memcached, "loopback", trials.server_cpu, "-m", 256)
    return {
        f"Belay{suffix}": lambda: client(trials.belayd("loopback"), *flags),
        f"memcached{suffix}": lambda: client(memcached(), *flags),
    }


@row(Ratio("TCP on kernel sockets, `memcaslap`", "Belay", "memcached", least=1))
def tcp(trials: Trials) -> Contestants:
    return on_loopback(trials, trials.memcaslap)


@row(
    Ratio("TCP multigets, `memcaslap -d 16`", "Belay", "memcached", least=1.5),
    Ratio("The same mix from `belay-bench`", "Belay, own client", "memcached, own client"),
)
def multiget(trials: Trials) -> Contestants:
    slapped = on_loopback(trials, trials.memcaslap, "-d", 16)
    return slapped | on_loopback(trials, trials.own_multigets, suffix=", own client")


@row(Ratio("Every get misses and is then set", "curve", "static", least=0.96))
def shadows(trials: Trials) -> Contestants:
    def missing(allocator: str) -> Json:
        with trials.preloaded(("-m", 64, "--allocator", allocator), "--prefix", "old:") as server:
            require(server.control("stats")["evictions"] > 0, "the cache was not full")
            load = ("--look-aside", "--keys", "4G", *MEMIF_WINDOW, *trials.timed())
            return trials.load(server, *load)

    return {name: functools.partial(missing, name) for name in ("curve", "static")}


def half_load(trials: Trials, *flags: object, daemon: Words = ()) -> Words:
    """Half of what Belay can sustain: the least of three tries, as the machine's speed varies."""
    peak = min(trials.memif(*flags, daemon=daemon)[RATE] for _ in range(3))
    return ("--rate", round(peak / 2), "--no-fill")


@row(Ratio("p99 at half load while memory changes class", "moving", "steady", "p99_us", most=1.5))
def moves(trials: Trials) -> Contestants:
    """The large values need just over half the memory, which the small ones hold at first."""
    memory = 128
    large = ("--keys", "300k", "--value-size", 200, "--sets", 0.5)
    rate = half_load(trials, *large, daemon=("-m", memory))

    def large_share(server: rig.Server) -> float:
        sizes = server.control("classes")
        pages = sum(row["pages"] for row in sizes["classes"] if row["chunk_size"] > 200)
        return float(pages * sizes["page_size"] / (memory << 20))

    def trial(*first: object) -> Json:
        time.sleep(SETTLE_SECONDS)
        with trials.preloaded(("-m", memory), *first) as server:
            before = large_share(server)
            result = trials.load(server, *large, *rate, "--warmup", "20ms", "--operations", "3500k")
            return result | {"moved_share": large_share(server) - before}

    def moving() -> Json:
        result = trial("--prefix", "small:", "--keys", "1500k")
        require(result["moved_share"] > 0.4, f"{result['moved_share']:.0%} of the memory moved")
        return result

    return {"steady": lambda: trial(*large), "moving": moving}


@row(Ratio("p99 at half load while the index grows", "growing", "steady", "p99_us", most=1.5))
def resize(trials: Trials) -> Contestants:
    """A full cache is given more memory as the measurement starts, or else the same again."""
    daemon, load = ("-m", 64, "--max-memory", "256M"), ("--keys", "2M", "--sets", 0.5)
    rate = half_load(trials, *load, daemon=daemon)

    def trial(size: str) -> Json:
        time.sleep(SETTLE_SECONDS)
        with trials.preloaded(daemon, "--keys", "1M") as server:
            before = server.control("stats")
            running = trials.start(server, *load, *rate, "--warmup", "300ms", "--duration", "3s")
            running.wait_for(lambda: server.control("stats")["cmd_get"] > 1, "its first gets")
            time.sleep(0.3)
            server.control("memory", size=size)
            result = running.result()
            after = server.control("stats")
            return result | {"index_growth": after["hash_bytes"] / before["hash_bytes"]}

    def growing() -> Json:
        result = trial("256M")
        require(result["index_growth"] > 1.5, "the index did not grow")
        return result

    return {"steady": lambda: trial("64M"), "growing": growing}


@row(Ratio("Longest turn while the index grows", "growing", "steady", "longest_turn_us"))
def turns(trials: Trials) -> Contestants:
    """Sets alone, in full bursts. They add some 3M keys, or else replace those there."""

    def trial(first_keys: str) -> Json:
        time.sleep(SETTLE_SECONDS)
        with trials.preloaded(("-m", 512, "--time-turns"), "--keys", first_keys) as server:
            before = server.control("stats")["cmd_set"]
            load = ("--keys", "5M", "--sets", 1, "--no-fill", "--operations", "5M")
            running = trials.start(server, *MEMIF_WINDOW, *load)
            # A new memif peer brings new memory, whose first touch would be the longest turn.
            running.wait_for(lambda: server.control("stats")["cmd_set"] > before + 20000, "sets")
            rig.run(*server.link.there, "memcstat", "--servers=127.0.0.1", "--args=reset")
            result = running.result()
            longest = server.control("stats")["shard_longest_turn_ns"]
        return result | {"longest_turn_us": longest / 1000}

    return {"steady": lambda: trial("5M"), "growing": lambda: trial("200k")}


@row(Ratio("Gets over memif, larger cache", "10M keys", "1M keys", least=0.8))
def keys(trials: Trials) -> Contestants:
    return {
        f"{millions}M keys": functools.partial(
            trials.memif_gets, "--keys", f"{millions}M", daemon=("-m", 100 * millions)
        )
        for millions in (1, 10)
    }


@row(
    Ratio("Gets over memif", "gets", f"gets at {BASELINE}", least=1),
    Ratio("Sets over memif", "sets", f"sets at {BASELINE}", least=1),
    Ratio("Half sets, full and evicting", "evicting", f"evicting at {BASELINE}", least=1),
)
def baseline(trials: Trials) -> Contestants:
    earlier = dataclasses.replace(trials, build=rig.build_of(BASELINE))
    loads = {"gets": (0, 256), "sets": (1, 256), "evicting": (0.5, 32)}
    return {
        name + suffix: functools.partial(own.memif, "--sets", sets, daemon=("-m", memory))
        for name, (sets, memory) in loads.items()
        for suffix, own in (("", trials), (f" at {BASELINE}", earlier))
    }


@row(
    Ratio("Gets at random shards, load made in-process", "two shards", "one shard", least=1.5),
    Ratio("The same, all for one key", "two shards, one key", "one shard, one key"),
)
def shards(trials: Trials) -> Contestants:
    return {
        name + suffix: functools.partial(trials.in_process, count, *flags)
        for suffix, flags in (("", ()), (", one key", ("--keys", 1)))
        for name, count in (("one shard", 1), ("two shards", 2))
    }


@row(Ratio("UDP p99 on the DPDK port beside TCP clients", "8 busy", "none", "p99_us"))
def mixed(trials: Trials) -> Contestants:
    return {"none": lambda: trials.udp_beside_tcp(0), "8 busy": lambda: trials.udp_beside_tcp(8)}


@row(Ratio("Gets over memif, many tenants", "500 tenants", "1 tenant", least=0.90))
def tenants(trials: Trials) -> Contestants:
    def trial(prefixes: list[str]) -> Json:
        config = "".join(f"[tenant t{n}]\nprefix = {text}\n" for n, text in enumerate(prefixes))
        return trials.memif_gets("--prefix", "t", "--tenants", 500, config=config)

    return {
        "1 tenant": lambda: trial(["t"]),
        "500 tenants": lambda: trial([f"t{n:03}:" for n in range(500)]),
    }


@row(
    Ratio("Goodput at twice the sustainable load", "overloaded", "peak", least=0.90),
    Ratio("Median latency at half load, right after that", "after", "before", "p50_us"),
)
def overload(trials: Trials) -> Contestants:
    def best() -> Json:
        windows = (MEMIF_FRAMES, 2 * MEMIF_FRAMES)
        runs = (trials.memif_gets("--window", n) for n in windows)
        return max(runs, key=lambda run: float(run[RATE]))

    peak = best()[RATE]
    twice = ("--rate", round(2 * peak), "--window", 8192)
    half = ("--rate", round(peak / 2), "--window", 8192, "--duration", "50ms")
    return {
        "peak": best,
        "overloaded": lambda: trials.memif_gets(*twice),
        "before": lambda: trials.memif_gets(*half),
        "after": lambda: trials.memif_gets(*half, "--warmup-rate", round(2 * peak)),
    }


@row()
def nanoseconds(trials: Trials) -> Contestants:
    return {"Belay": lambda: profile.one_get(trials)}
