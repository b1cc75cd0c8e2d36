"""The rows for several shards: how they scale, share hot keys, and bear with one that stalls."""

import contextlib
import functools
import itertools

from . import rig
from .rig import Json
from .row import Contestants, Ratio, row
from .trials import VETH_WINDOW, Trials, all_hits, require

COUNTS = (2, 8, 16, 32)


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


@row(
    *(
        Ratio(
            f"CPU time of a get, {count} shards in turn",
            f"{count} shards",
            "2 shards",
            "shard_ns",
            most=1.5 if count == COUNTS[-1] else None,
        )
        for count in COUNTS[1:]
    )
)
def many(trials: Trials) -> Contestants:
    return {
        f"{count} shards": functools.partial(trials.in_process, count, "--one-thread")
        for count in COUNTS
    }


@row(
    Ratio("Gets that cross, all for one key", "one key", "uniform", "crossing_share", most=0.05),
    Ratio("The busiest shard's gets over the mean", "Zipf", "uniform", "busiest_shard", most=1.15),
)
def hot(trials: Trials) -> Contestants:
    loads = {"uniform": (), "Zipf": ("--zipf", 0.99), "one key": ("--keys", 1)}
    return {
        name: functools.partial(trials.in_process, 16, "--one-thread", *flags)
        for name, flags in loads.items()
    }


def _key_of_first_shard(trials: Trials, server: rig.Server) -> rig.Words:
    for number in itertools.count():
        key = ("--keys", 1, "--prefix", f"{number}:")
        trials.load(server, *key, "--operations", 1)
        if server.control("shards")["shards"][0]["items"]:
            break
    return key


@row(Ratio("Gets from one shard while the other stalls", "stalled", "running", least=0.9))
def stall(trials: Trials) -> Contestants:
    """A second client asks for keys of both shards. Every datagram arrives at the first."""

    def trial(stalls: bool) -> Json:
        with trials.belayd("veth", "-t", 2) as server, contextlib.ExitStack() as undo:
            key = _key_of_first_shard(trials, server)
            other = trials.start(server, "--no-fill", "--rate", "2k", "--duration", "60s")
            undo.callback(other.close)
            if stalls:
                undo.enter_context(server.process.stalled("shard-1"))
            result = trials.load(server, *key, "--no-fill", "--spin", *VETH_WINDOW, *trials.timed())
            require(not stalls or server.control("stats")["stalled_shards"], "it did not stall")
        return all_hits(result)

    return {"running": lambda: trial(False), "stalled": lambda: trial(True)}
