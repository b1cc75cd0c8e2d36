"""The rows for TCP: through a DPDK port, and on kernel sockets with values of every size."""

import dataclasses
import functools

from . import rig
from .row import BASELINE, Contestants, Ratio, row
from .trials import Trials

# The name of a load: its connections, each with one request in flight, and its values' size.
THROUGH_PORT = {"32 B": (32, 32), "4 KiB": (32, 4 << 10), "100 KiB": (8, 100 << 10)}
ON_SOCKETS = THROUGH_PORT | {"16 KiB": (32, 16 << 10), "1 MiB": (8, 1 << 20)}
ON_SOCKETS = dict(sorted(ON_SOCKETS.items(), key=lambda load: load[1][1]))
MEMORY = ("-m", 256, "-I", "2m")  # memcached counts an item's header against -I


@row(
    *(
        Ratio(f"TCP through AF_XDP, {name}", f"Belay, {name}", f"memcached, {name}", least=least)
        for name, least in zip(THROUGH_PORT, (1, 0.9, 0.7))
    )
)
def port(trials: Trials) -> Contestants:
    servers = {
        "Belay": lambda: trials.belayd("veth", *MEMORY),
        "memcached": lambda: rig.memcached("veth", trials.server_cpu, *MEMORY),
    }
    return {
        f"{server}, {name}": functools.partial(trials.tcp_gets, start, *load)
        for name, load in THROUGH_PORT.items()
        for server, start in servers.items()
    }


@row(
    Ratio("TCP through another port, 32 B", "32 B", f"32 B at {BASELINE}", least=1.5),
    Ratio("TCP through another port, 100 KiB", "100 KiB", f"100 KiB at {BASELINE}", least=5),
)
def handoff(trials: Trials) -> Contestants:
    earlier = dataclasses.replace(trials, build=rig.build_of(BASELINE))
    return {
        name
        + suffix: functools.partial(
            own.tcp_gets, functools.partial(own.belayd, "packet"), *THROUGH_PORT[name]
        )
        for name in ("32 B", "100 KiB")
        for suffix, own in (("", trials), (f" at {BASELINE}", earlier))
    }


def _on_sockets(trials: Trials, threads: int) -> Contestants:
    """One thread has a CPU to itself. Two share both CPUs with the load."""
    cpu, flags = trials.server_cpu if threads == 1 else None, (*MEMORY, "-t", threads)
    servers = {
        "Belay": lambda: rig.belayd("loopback", cpu, *flags),
        "memcached": lambda: rig.memcached("loopback", cpu, *flags),
    }
    return {
        f"{server}, {name}": functools.partial(trials.tcp_gets, start, *load)
        for name, load in ON_SOCKETS.items()
        for server, start in servers.items()
    }


def _ratios_by_size(title: str) -> list[Ratio]:
    return [
        Ratio(f"{title}, {name}", f"Belay, {name}", f"memcached, {name}", least=1)
        for name in ON_SOCKETS
    ]


@row(*_ratios_by_size("Kernel sockets, one thread"))
def sizes(trials: Trials) -> Contestants:
    return _on_sockets(trials, 1)


@row(*_ratios_by_size("Kernel sockets, two threads"))
def sizes2(trials: Trials) -> Contestants:
    return _on_sockets(trials, 2)
