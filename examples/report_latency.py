#!/usr/bin/python3
"""
A look-aside client that tells Belay how slow its back ends are, for `belayd --objective latency`.

    belayctl tenant add users --prefix user:
    belayctl tenant add ads --prefix ad:
    examples/report_latency.py 127.0.0.1:11211

It needs python3-pymemcache. A report is an incr, so any other client library does as well.
"""

import random
import sys
import time

from pymemcache.client.base import Client  # type: ignore[import]

# Each tenant's key prefix, and the seconds that its imitation of a database takes.
BACK_ENDS = {"users": ("user:", 0.001), "ads": ("ad:", 0.004)}


def report(cache: Client, kind: str, tenant: str, seconds: float) -> None:
    cache.incr(f"__belay:{kind}:{tenant}", round(seconds * 1e6), noreply=True)


def fetch(cache: Client, tenant: str) -> float:
    """Reads one value, from the back end if need be. Returns the seconds that it took."""
    prefix, delay = BACK_ENDS[tenant]
    key = f"{prefix}{random.randrange(1000)}"
    start = time.monotonic()
    if cache.get(key) is None:
        time.sleep(delay)
        report(cache, "latency", tenant, time.monotonic() - start)
        cache.set(key, b"x" * 100)
    return time.monotonic() - start


def main() -> None:
    cache = Client(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:11211", no_delay=True)
    for _ in range(50):
        parts = {tenant: fetch(cache, tenant) for tenant in BACK_ENDS}
        # Belay picks out the slow requests itself. This kind of report overrules the other.
        report(cache, "blocked", max(parts, key=parts.__getitem__), sum(parts.values()))
    print(f"The server has had {cache.stats()[b'cmd_report']} reports.")


if __name__ == "__main__":
    main()
