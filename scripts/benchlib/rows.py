"""The rows of the comparison for one shard: who takes part in each, and its ratios."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable

from . import profile, rig
from .rig import Json, Words
from .row import BASELINE, RATE, Contestants, Ratio, row
from .trials import MEMIF_FRAMES, MEMIF_WINDOW, Trials, require

TURN = "longest_turn_us"
SETTLE_SECONDS = 3  # a virtual machine hands freed memory to its host late, and pauses to do it


@row(
    Ratio("Gets over memif, one shard", "Belay", "reflector", least=0.5),
    Ratio("The load generator's own limit there", "belay-bench --echo", "reflector"),
)
def gets(trials: Trials) -> Contestants:
    return {
        "reflector": trials.memif_reflector,
        "Belay": trials.memif_gets,
        "belay-bench --echo": trials.memif_echo,
    }


@row(Ratio("Half sets over memif, cache full and evicting", "Belay", "reflector", least=0.3))
def sets(trials: Trials) -> Contestants:
    def belay() -> Json:
        result = trials.memif("--sets", 0.5, daemon=("-m", 64))
        require(result["stats"]["evictions"] > result["sets"] / 10, "few sets had to evict")
        return result

    return {"reflector": trials.memif_reflector, "Belay": belay}


@row(
    Ratio("UDP gets over veth, kernel client", "Belay", "reflector", least=0.90),
    Ratio("UDP gets over veth, kernel client", "Belay", "memcached", least=1.8),
    Ratio("The same on kernel sockets, with no DPDK port", "Belay, kernel", "memcached"),
    Ratio("Median latency there, one in flight", "Belay", "memcached", "alone_us", most=0.5),
)
def veth(trials: Trials) -> Contestants:
    return {
        "reflector": lambda: trials.veth(rig.reflector("veth", trials.server_cpu), echo=True),
        "Belay": lambda: trials.veth(trials.belayd("veth")),
        "Belay, kernel": lambda: trials.veth(trials.belayd("kernel")),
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


def longest_turn_us(server: rig.Server, running: rig.Load, then: Callable[[], object]) -> Json:
    """A new memif peer brings new memory, whose first touch would be the longest turn."""
    before = server.control("stats")["nic_requests"]
    running.wait_for(lambda: server.control("stats")["nic_requests"] > before + 20000, "requests")
    rig.run(*server.link.there, "memcstat", "--servers=127.0.0.1", "--args=reset")
    then()
    result = running.result()
    return result | {"longest_turn_us": server.control("stats")["shard_longest_turn_ns"] / 1000}


@row(Ratio("Longest turn while memory changes class", "moving", "steady", TURN, most=1.5))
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
        with trials.preloaded(("-m", memory, "--time-turns"), *first) as server:
            before = large_share(server)
            running = trials.start(
                server, *large, *rate, "--warmup", "20ms", "--operations", "3500k"
            )
            result = longest_turn_us(server, running, lambda: None)
            return result | {"moved_share": large_share(server) - before}

    def moving() -> Json:
        result = trial("--prefix", "small:", "--keys", "1500k")
        require(result["moved_share"] > 0.4, f"{result['moved_share']:.0%} of the memory moved")
        return result

    return {"steady": lambda: trial(*large), "moving": moving}


@row(Ratio("Longest turn while the cache grows", "growing", "steady", TURN, most=1.5))
def resize(trials: Trials) -> Contestants:
    """A full cache is given more memory as the measurement starts, or else the same again."""
    daemon, load = ("-m", 64, "--max-memory", "256M"), ("--keys", "2M", "--sets", 0.5)
    rate = half_load(trials, *load, daemon=daemon)

    def trial(size: str) -> Json:
        time.sleep(SETTLE_SECONDS)
        with trials.preloaded((*daemon, "--time-turns"), "--keys", "1M") as server:
            before = server.control("stats")
            running = trials.start(server, *load, *rate, "--warmup", "300ms", "--duration", "3s")
            result = longest_turn_us(server, running, lambda: server.control("memory", size=size))
            after = server.control("stats")
            return result | {"index_growth": after["hash_bytes"] / before["hash_bytes"]}

    def growing() -> Json:
        result = trial("256M")
        require(result["index_growth"] > 1.5, "the index did not grow")
        return result

    return {"steady": lambda: trial("64M"), "growing": growing}


@row(Ratio("Longest turn while the index grows", "growing", "steady", TURN))
def turns(trials: Trials) -> Contestants:
    """Sets alone, in full bursts. They add some 3M keys, or else replace those there."""

    def trial(first_keys: str) -> Json:
        time.sleep(SETTLE_SECONDS)
        with trials.preloaded(("-m", 512, "--time-turns"), "--keys", first_keys) as server:
            load = ("--keys", "5M", "--sets", 1, "--no-fill", "--operations", "5M")
            running = trials.start(server, *MEMIF_WINDOW, *load)
            return longest_turn_us(server, running, lambda: None)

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
    *(
        Ratio(f"{what} over memif, for each key", what, against, "operations_per_second", 0.85)
        for what, against in [
            ("meta gets", "text gets"),
            ("binary gets", "text gets"),
            ("multigets of 10", "text gets"),
            ("meta sets", "text sets"),
            ("binary sets", "text sets"),
        ]
    ),
    Ratio("Sets over memif, all stored already", "text sets", "text gets"),
)
def protocols(trials: Trials) -> Contestants:
    contestants: Contestants = {
        f"{name} {kind}": functools.partial(trials.memif_gets, "--protocol", name, "--sets", sets)
        for kind, sets in (("gets", 0), ("sets", 1))
        for name in ("text", "meta", "binary")
    }
    return contestants | {"multigets of 10": lambda: trials.memif_gets("--multiget", 10)}


@row(
    Ratio("A realistic mix, TCP on kernel sockets", "Belay, kernel", "memcached"),
    Ratio("The same through AF_XDP", "Belay, AF_XDP", "memcached"),
)
def realistic(trials: Trials) -> Contestants:
    mix = ("--zipf", 0.99, "--etc", "--sets", 0.1, "--ttl", 2, "--look-aside")
    load = ("--tcp", "--flows", 32, "--window", 32, "--warmup", "2s")

    def trial(server: contextlib.AbstractContextManager[rig.Server]) -> Json:
        with server as running:
            return trials.load(running, *mix, *load, "--duration", f"{trials.seconds}s")

    return {
        "Belay, kernel": lambda: trial(trials.belayd("kernel")),
        "Belay, AF_XDP": lambda: trial(trials.belayd("veth")),
        "memcached": lambda: trial(rig.memcached("veth", trials.server_cpu, "-m", 256)),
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
