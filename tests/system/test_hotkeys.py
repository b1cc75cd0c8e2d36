"""`belayctl hotkeys` against traffic whose true counts are known."""

import random

import pytest

from harness import program, set_command

KEYS = [b"web:%d" % number for number in range(20_000)]


def read(client, keys):
    for start in range(0, len(keys), 200):
        client.exchange(b"get %b\r\n" % b" ".join(keys[start : start + 200]))


def test_only_a_key_that_is_hot_is_called_so(lab):
    daemon, choose = lab.belayd(), random.Random(1)
    client = daemon.tcp()
    client.exchange(b"".join(set_command(key, "x" * 1000, noreply=True) for key in KEYS[::2]))
    read(client, choose.choices(KEYS, k=100_000))
    result = daemon.control("hotkeys", count=100)
    # No key had more than 20 requests. A slow shard counts each of them, and may list a few.
    assert [key for key in result["by_requests"] + result["by_bytes"] if key["requests"] > 60] == []

    read(client, [key for other in choose.choices(KEYS, k=50_000) for key in (other, KEYS[0])])
    top = daemon.control("hotkeys")["by_requests"][0]
    assert top["key"] == "web:0" and top["bytes"] == pytest.approx(1000 * top["requests"], rel=0.01)
    halvings = (daemon.stats()["uptime"] + 1) // 30
    assert 35_000 >> halvings < top["requests"] < 57_000


def test_an_empty_list_is_explained(lab):
    argv = program("belayctl"), "--socket", lab.belayd().control_path, "hotkeys"
    assert lab.local.run(*argv).stdout.count("No key stands out.") == 2
