"""Where a shard's time goes, from perf's samples of it under gets over memif."""

import collections
import pathlib
import re
import time

from . import rig
from .rig import Json
from .trials import MEMIF_WINDOW, Trials, all_hits, require

# A sample belongs to the first stage that matches its library or, in belayd itself, the innermost
# inlined function that any stage matches. Functions are written "path:name".
STAGES = {
    "The memif driver: copying frames in and out": r"librte_net_memif|librte_mempool|librte_mbuf",
    "Frame headers and checksums, in and out": r"dataplane/net/",
    "Hashing the key": r"xxhash|:cache_digest",
    "Index lookup": r"alloc/pages/index",
    "Fetching the item, comparing its key, recording the hit": r"dataplane/cache/|/alloc/",
    "Running the command and writing its reply": r"dataplane/exec/|dataplane/proto/(reply|decimal)",
    "Parsing": r"dataplane/proto/",
    "Batching, routing and the loop": r"dataplane/shard/",
    "The C library: copying and comparing bytes": r"libc\.so",
    "The kernel and the clock": r"kernel|vdso",
}
REST = "The rest"


def _stage(*places: str) -> str:
    for place in places:
        for stage, pattern in STAGES.items():
            if re.search(pattern, place):
                return stage
    return REST


def _inline_chains(offsets: list[int]) -> dict[int, list[str]]:
    listing = rig.run(
        *("addr2line", "--addresses", "--functions", "--inlines", "-e", rig.program("belayd")),
        stdin="".join(f"{offset:x}\n" for offset in offsets),
    )
    chains = {}
    for block in re.split(r"^0x", listing, flags=re.M)[1:]:
        address, *lines = block.splitlines()
        pairs = zip(lines[::2], lines[1::2])
        chains[int(address, 16)] = [f"{path.split(':')[0]}:{name}" for name, path in pairs]
    return chains


def _shares(data: pathlib.Path, base: int) -> dict[str, float]:
    samples = re.findall(r"(\w+) \((.*)\)", rig.run("perf", "script", "-i", data, "-F", "ip,dso"))
    require(len(samples) > 1000, "perf took next to no samples")
    own = [int(ip, 16) - base for ip, library in samples if library.endswith("/belayd")]
    chains = _inline_chains(sorted(set(own)))
    counts = collections.Counter(_stage(*chains[offset]) for offset in own)
    counts.update(_stage(library) for _, library in samples if not library.endswith("/belayd"))
    return {stage: counts[stage] / len(samples) for stage in (*STAGES, REST)}


def one_get(trials: Trials) -> Json:
    """The load's result, and under "shares" each stage's share of the shard's time."""
    data = rig.BUILD / "gets.perf.data"
    with trials.belayd("memif") as server:
        process = server.process
        base = int(re.findall(r"^(\w+)-.*/belayd$", process.proc("maps").read_text(), re.M)[0], 16)
        load = trials.start(server, *MEMIF_WINDOW, "--warmup", "1s", "--duration", "60s")
        try:
            load.wait_for(lambda: server.control("stats")["cmd_get"], "the fill to end")
            time.sleep(1)
            (shard,) = (
                name.parent.name
                for name in process.proc("task").glob("*/comm")
                if name.read_text() == "shard-0\n"
            )
            rig.run(
                *(*rig.pinned(trials.load_cpu), "perf", "record", "-e", "cpu-clock", "-F", 4999),
                *("--no-buildid", "--no-bpf-event", "-t", shard, "-o", data),
                *("sleep", trials.seconds),
            )
        finally:
            load.stop()
        return all_hits(load.result()) | {"shares": _shares(data, base)}
