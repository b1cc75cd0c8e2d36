"""The experiments of docs/miss-ratios.md that run in belay-sim. The tests run them scaled down."""

import json
import pathlib
import tempfile
from collections.abc import Mapping, Sequence

from . import rig
from .rig import Json

MIB = 1 << 20
MIXES = ("etc", "two-phase", "six-tenants", "cliff", "polluter", "drift", "convex", "two-scans")

# Workloads chosen to favour first come, first served and LRU, each sized for 64 MiB.
HARD_CASES = {
    "uniform keys, one size": "uniform:keys=400k,size=200",
    "uniform keys that nearly fit": "uniform:keys=250k,size=200",
    "everything fits": "zipf:keys=100k,size=etc",
    "recency alone": "recent:keys=2M,alpha=0.9,fresh=0.05,size=200",
    "recency, quick turnover": "recent:keys=1M,alpha=1.2,fresh=0.2,size=etc",
    "a sliding window that just fits": "recent:keys=200k,alpha=0,fresh=0.1,size=200",
    "a sliding window, few rereads": "recent:keys=100k,alpha=0,fresh=0.4,size=200",
    "half writes": "etc:writes=0.5",
    "mostly writes, read soon after": "recent:keys=200k,alpha=0.5,fresh=0.2,size=200,writes=0.7",
    "deletes": "etc:writes=0.1,deletes=0.2",
    "expiry after 2 s": "etc:ttl=2s",
    "expiry after 15 s": "etc:ttl=15s",
    "short and long expiries": "zipf:size=200,ttl=1s,requests=5M+zipf:size=500,requests=5M",
    "new keys in each phase": "/".join(["uniform:keys=200k,size=200,requests=1M"] * 10),
    "two sizes take turns": "/".join(
        f"zipf:keys=200k,size={200 + 300 * (i % 2)},requests=300k,set={i % 2}" for i in range(32)
    ),
    "tiny values": "zipf:keys=4M,size=1-8",
    "large values": "zipf:keys=10k,size=10k-100k,requests=1M",
    "huge values": "zipf:keys=500,size=200k-1000k,requests=100k",
    "sessions read a third of a cache later": "delayed:keys=50k,size=400,requests=4M+zipf:size=400",
    "a scan that just fits": "scan:keys=105k,size=500",
    "three scans": "+".join(f"scan:keys={n}k,size=500,requests=3M" for n in (30, 80, 400)),
    "a scan that never repeats": "zipf:size=200,requests=6M+scan:keys=4M,size=200,requests=4M",
}

# Four applications of unequal demands, as t0 to t3.
UNEQUAL = (
    "zipf:keys=200k,alpha=0.8,size=300,requests=6M",
    "zipf:keys=20k,alpha=0.9,size=200,requests=1M,tenant=1",
    "zipf:keys=100k,alpha=1.1,size=600,requests=2M,tenant=2",
    "uniform:keys=10k,size=400,requests=1M,tenant=3",
)

BUSY = "zipf:keys=300k,alpha=0.8,size=300,requests=3M"
SLEEPER = "uniform:keys=50k,size=500,requests=1M,tenant=1"
SLEEP_AND_WAKE = f"{BUSY}+{SLEEPER}/{BUSY},set=0/{BUSY},set=0/{BUSY},set=0+{SLEEPER},set=1"
NAP_SECONDS = (39, 99, 139)  # just before t1 sleeps, just before it wakes, and at the end

# t1's load surges. Both back ends take 2 ms, and t1's is the smaller.
SURGE_MEMORY = 16
SURGE_RESERVE = 2 * MIB
# Seconds, and each tenant's gets a second.
SURGE_PHASES = (
    (20, 15000, 3000),
    *((2, 15000, n) for n in range(3500, 8000, 500)),
    (22, 15000, 8000),
)
SURGE = "/".join(
    f"zipf:keys=60k,size=500,set=0,requests={seconds * t0},rate={t0 + t1}"
    f"+zipf:keys=60k,size=500,set=1,requests={seconds * t1},tenant=1"
    for seconds, t0, t1 in SURGE_PHASES
)
SURGE_WARM_UP = 10 * sum(SURGE_PHASES[0][1:])
SERVICE_MS, SERVERS = 2, (20, 4)
SURGE_INTERVAL = "100ms"


def simulate(*flags: object, configs: Sequence[str] = ()) -> list[Json]:
    """The runs of one belay-sim command. `configs` are the contents of configuration files."""
    with tempfile.TemporaryDirectory() as directory:
        paths = [pathlib.Path(directory, f"{i}.conf") for i in range(len(configs))]
        for path, config in zip(paths, configs):
            path.write_text(config)
        files = ["--config", ",".join(map(str, paths))] if paths else []
        runs: list[Json] = json.loads(rig.run(rig.program("belay-sim"), "--json", *flags, *files))[
            "runs"
        ]
        return runs


def scaled(workload: str, scale: float, memory: float = 64) -> list[object]:
    """Flags that shrink a workload and its cache alike, and keep its length in seconds."""
    size = f"{round(memory * MIB * scale)}B"
    return ["-w", workload, "--scale", scale, "--rate", 100000 * scale, "-m", size]


def config(tenants: Sequence[Mapping[str, object]] = (), **options: object) -> str:
    """A configuration file. Its tenants are the workloads' t0, t1 and so on."""
    sections: dict[str, Mapping[str, object]] = {"belayd": options}
    for i, keys in enumerate(tenants):
        sections[f"tenant t{i}"] = {"prefix": f"t{i}:", **keys}
    return "".join(
        f"[{name}]\n" + "".join(f"{key.replace('_', '-')} = {v}\n" for key, v in keys.items())
        for name, keys in sections.items()
    )


def fixed_share(size: float) -> Json:
    return {"reserve": round(size), "limit": round(size)}


def by_name(run: Json) -> dict[str, Json]:
    return {tenant["name"]: tenant for tenant in run["tenants"]}


def sharing(scale: float = 1) -> dict[str, Json]:
    """Alone in its reserve, a tenant has a cache of that size to itself."""
    share = 64 * MIB * scale / len(UNEQUAL)
    splits = {
        "equal static split": config([fixed_share(share)] * len(UNEQUAL)),
        "half reserved": config([{"reserve": round(share / 2)}] * len(UNEQUAL)),
    }
    runs = simulate(*scaled("+".join(UNEQUAL), scale), configs=list(splits.values()))
    alone = [
        simulate(*scaled(stream, scale, 32 / len(UNEQUAL)), "-I", "64k", "--allocator=curve")[0]
        for stream in UNEQUAL
    ]
    together = {
        "miss_ratio": sum(run["misses"] for run in alone) / sum(run["gets"] for run in alone),
        "tenants": [run["tenants"][0] for run in alone],
    }
    return {"alone in its reserve": together, **dict(zip(splits, runs))}


def idle_tax(scale: float = 1) -> dict[str, Json]:
    """All memory is reserved, and t1 sleeps from the 40th second to the 100th."""
    halves = [{"reserve": round(32 * MIB * scale)}] * 2
    files = {
        "no tax": config(halves),
        "tax of 90%": config(halves, idle_tax=0.9, idle_time="10s"),
    }
    return dict(zip(files, simulate(*scaled(SLEEP_AND_WAKE, scale), configs=list(files.values()))))


def held(run: Json, tenant: str, seconds: float) -> int:
    sample = min(run["timeline"], key=lambda sample: abs(float(sample["seconds"]) - seconds))
    return int(sample["tenant_bytes"][tenant])


def surge_configs() -> dict[str, str]:
    floor = [{"reserve": SURGE_RESERVE}] * 2
    return {
        "static split": config([fixed_share(SURGE_MEMORY * MIB / 2)] * 2),
        "shared LRU": config(allocator="static", eviction="lru"),
        "objective hits": config(floor),
        "objective latency": config(floor, objective="latency", latency_interval=SURGE_INTERVAL),
    }


def surge(*flags: object) -> dict[str, Json]:
    files = surge_configs()
    queues = [f"--backend=t{i}:latency={SERVICE_MS}ms,servers={n}" for i, n in enumerate(SERVERS)]
    own = ["-w", SURGE, "-m", SURGE_MEMORY, "--warm-up", SURGE_WARM_UP, *queues]
    return dict(zip(files, simulate(*own, *flags, configs=list(files.values()))))
