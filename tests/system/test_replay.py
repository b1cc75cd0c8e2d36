"""What belay-sim makes of a recording, against what the recorded daemon did."""

import json
import random
import re

import pytest

from harness import program, set_command
from harness.recording import Recorder, read_keys

MIB = 1 << 20


def study(lab, path, *flags):
    return json.loads(lab.local.run(program("belay-sim"), "--json", *flags, path).stdout)


def simulate(lab, path, *flags):
    return study(lab, path, "--allocator", "curve", *flags)["runs"]


def zipf_keys(prefix, keys, alpha, count):
    weights = [rank**-alpha for rank in range(1, keys + 1)]
    return [f"{prefix}{n}" for n in random.Random(1).choices(range(keys), weights, k=count)]


def look_aside(client, keys, size):
    keys = list(dict.fromkeys(keys))
    found, value = client.get_many(keys), b"x" * size
    missed = (key for key in keys if key.encode() not in found)
    client.send(b"".join(set_command(key, value, noreply=True) for key in missed))


@pytest.mark.plain
def test_a_replay_predicts_the_miss_ratio_at_this_size_and_another(lab):
    """Half of one tenant's gets are for one key, so no sample has a quarter of its gets."""
    pages, users = zipf_keys("page:", 50000, 0.7, 200000), zipf_keys("user:", 20000, 0.8, 50000)
    policy = "--eviction", "lru"  # S3-FIFO varies more from run to run
    daemons = [lab.belayd("-m", memory, *policy, shards=3) for memory in (48, 24)]
    for daemon in daemons:
        daemon.control("tenant.add", name="pages", prefix="page:")
        daemon.control("tenant.add", name="users", prefix="user:", reserve="4M", limit="4M")
    recorder = Recorder(lab, daemons[0], "--sample", 4)
    for client in (daemon.tcp() for daemon in daemons):
        for n in range(250):
            look_aside(client, pages[n::250], 1200)
            look_aside(client, [*users[n::250], "user:hot"], 700)
            client.get_many(["user:hot"] * 200)
    recorder.interrupt()

    ratios = []
    for daemon, run in zip(
        daemons, simulate(lab, recorder.path, "-m", "48,24", *policy), strict=True
    ):
        stats = daemon.stats()
        ratios.append(stats["get_misses"] / stats["cmd_get"])
        assert run["memory"] == stats["limit_maxbytes"]
        assert run["miss_ratio"] == pytest.approx(ratios[-1], abs=0.03)
        predicted = {tenant["name"]: tenant["miss_ratio"] for tenant in run["tenants"]}
        for tenant in daemon.control("tenant.list")["tenants"][1:]:
            real = tenant["misses"] / (tenant["hits"] + tenant["misses"])
            assert predicted[tenant["name"]] == pytest.approx(real, abs=0.04)
    assert ratios[1] - ratios[0] > 0.07


def read_at_random(client, prefixes, keys, rounds):
    draw = random.Random(1)
    for _ in range(rounds):
        for prefix in prefixes:
            look_aside(client, [f"{prefix}{n}" for n in draw.sample(range(keys), 200)], 1000)


@pytest.mark.plain
@pytest.mark.parametrize("allocator", ["curve", "static"])
@pytest.mark.parametrize("prefixes", [["web:"], ["web:", "q:"]], ids=["quiet", "busy"])
def test_a_replay_starts_with_what_a_reserve_held(lab, allocator, prefixes):
    """A busy tenant's own items replace those that stood in, or it would hold twice as much."""
    daemon = lab.belayd("-m", 16, "--allocator", allocator)
    daemon.control("tenant.add", name="q", prefix="q:", reserve="12M")
    client = daemon.tcp()
    held = 6000 if "q:" in prefixes else 11000
    for first in range(0, held, 500):
        look_aside(client, [f"q:{n}" for n in range(first, first + 500)], 1000)
    client.get("q:0")
    recorder = Recorder(lab, daemon)
    read_at_random(client, prefixes, 6000, 300)
    client.get("q:0")
    recorder.interrupt()
    result = study(lab, recorder.path, "--warm-up", "60k")
    run = result["runs"][0]
    assert (run["recorded_miss_ratio"] > 0.2) == (prefixes == ["web:"])
    assert run["miss_ratio"] == pytest.approx(run["recorded_miss_ratio"], abs=0.03)
    real = daemon.control("tenant.list")["tenants"][1]["bytes"]
    assert run["tenants"][1]["bytes"] == pytest.approx(real, rel=0.05)
    assert result["warnings"] == []


@pytest.mark.plain
@pytest.mark.parametrize("before, after", [(16, 4), (4, 16)])
def test_a_replay_that_is_far_from_what_the_daemon_did_gets_a_warning(lab, before, after):
    daemon = lab.belayd("-m", before)
    recorder = Recorder(lab, daemon)
    daemon.control("memory", size=f"{after}M")
    read_at_random(daemon.tcp(), ["web:"], 8000, 200)
    recorder.interrupt()
    for flags in [], ["--target-miss-ratio", "90%"]:
        warnings = study(lab, recorder.path, *flags)["warnings"]
        assert re.search(r"replay misses [\d.]+% where the daemon missed [\d.]+%", warnings[0])
    assert study(lab, recorder.path, "-m", after)["warnings"] == []


def test_a_replay_has_the_daemons_options_unless_it_is_given_others(lab):
    daemon = lab.belayd("-I", "2M", "--allocator=lama", "--eviction=lru", "--protect-new=0.5", "-M")
    recorder, client = Recorder(lab, daemon), daemon.tcp()
    client.set("large", b"x" * (MIB + 1000))
    client.get("large")
    recorder.interrupt()
    assert (
        "recorded with:    -m 64 MiB, -t 1, -I 2M, -M, --allocator lama, --eviction lru, "
        "--protect-new 0.5, tenants: 0\n"
    ) in lab.local.run(program("belay-sim"), recorder.path).stdout

    def outcomes(*flags):
        runs = study(lab, recorder.path, *flags)["runs"]
        return [(run["allocator"], run["eviction"], run["misses"]) for run in runs]

    config = lab.new_path("conf")
    config.write_text("[belayd]\nallocator = curve\n")
    assert outcomes() == [("lama", "lru", 0), ("static", "lru", 0)]
    assert outcomes("-I", "1M", "--eviction", "s3fifo") == [("lama", "s3fifo", 1)]
    assert outcomes("--config", config) == [("curve", "lru", 0)]
    assert study(lab, recorder.path)["trace"]["options"]["disable-evictions"] == "on"


def test_a_replay_gives_each_key_to_its_tenant_even_if_a_hash_could_spell_another(lab):
    daemon, prefixes = lab.belayd(shards=2), ["t1", "t10", "a", "é,"]
    for n, prefix in enumerate(prefixes):
        daemon.control("tenant.add", name=f"tenant{n}", prefix=prefix)
    recorder = Recorder(lab, daemon)
    read_keys(daemon, [f"{prefix}-{n}" for prefix in ["", *prefixes] for n in range(300)])
    recorder.interrupt()
    lines = recorder.path.read_text().splitlines(keepends=True)
    recorder.path.write_text("".join(line for line in lines if not line.startswith("# reads")))
    (run,) = simulate(lab, recorder.path)
    assert [tenant["gets"] for tenant in run["tenants"]] == [300] * 5
