"""Three nodes, set up as docs/cluster.md says. One is killed and comes back."""

import contextlib
import re

import pylibmc
import pytest
from harness import ROOT, Server, set_command, wait_until
from harness.clients import parse_values

KEYS = [f"key{n}" for n in range(150)]


def documented(language):
    page = (ROOT / "docs/cluster.md").read_text()
    return re.search(rf"```{language}\n(.*?)```", page, re.S)[1]


def localize(text, nodes):
    for number, node in enumerate(nodes, 1):
        assert f"192.0.2.{number}:11211" in text
        text = text.replace(f"192.0.2.{number}:11211", node.endpoint)
    return text


class Twemproxy:
    def __init__(self, lab, nodes):
        port, path = lab.local.free_port(), lab.new_path("yml")
        text = localize(documented("yaml"), nodes).replace(":22121", f":{port}")
        # A loaded test machine can be slower than any node should be.
        path.write_text(re.sub(r"timeout: \d+", "timeout: 30000", text))
        flags = ["-c", path, "-o", "/dev/stderr", "-p", lab.new_path("pid")]
        process = lab.local.spawn(
            "nutcracker", *flags, "-a", "127.0.0.1", "-s", lab.local.free_port()
        )
        process.wait_for(lambda: lab.local.listening(port), "twemproxy to listen")
        self.client = Server(process, lab.local, lab.local, "127.0.0.1", port).tcp()

    def set(self, key, value):
        return self.client.ask(set_command(key, value)) == b"STORED\r\n"

    def get(self, key):
        reply = self.client.ask(f"get {key}\r\n")
        return None if reply.startswith(b"SERVER_ERROR") else parse_values(reply).get(key.encode())

    def get_many(self, keys):
        return {key.decode(): value for key, value in self.client.get_many(keys).items()}


class Ketama:
    def __init__(self, lab, nodes):
        names = {}
        exec(localize(documented("python"), nodes), names)
        self.client = names["cache"]
        self.client.behaviors.update({"connect_timeout": 30000, "_poll_timeout": 30000})
        self.get_many = self.client.get_multi

    def set(self, key, value):
        with contextlib.suppress(pylibmc.Error):
            return self.client.set(key, value)

    def get(self, key):
        with contextlib.suppress(pylibmc.Error):
            return self.client.get(key)


def write(cluster, version):
    """Returns what was stored."""
    values = {key: f"{key} {version}".encode() for key in KEYS}
    return {key: value for key, value in values.items() if cluster.set(key, value)}


def read(cluster):
    return {key: value for key in KEYS if (value := cluster.get(key)) is not None}


@pytest.mark.parametrize("kind", [Twemproxy, Ketama])
def test_a_node_that_dies_costs_its_own_keys_and_leaves_nothing_stale(lab, kind):
    nodes = [lab.belayd(shards=2) for _ in range(3)]
    with lab.local.entered():
        cluster = kind(lab, nodes)
        stored = write(cluster, "first")
        assert len(stored) == len(KEYS) and cluster.get_many(KEYS) == stored
        shares = [{key.decode() for key in node.tcp().get_many(KEYS)} for node in nodes]
        assert all(shares) and sum(map(len, shares)) == len(KEYS)

        # A second failure is where keys that had moved to another node would come back stale.
        for outage in range(2):
            nodes[1].process.kill()
            assert read(cluster) == {key: stored[key] for key in shares[0] | shares[2]}
            stored = write(cluster, f"during outage {outage}")
            assert read(cluster) == stored and set(stored) == shares[0] | shares[2]

            nodes[1] = lab.belayd(shards=2, port=nodes[1].port)
            probe = min(shares[1])
            wait_until(lambda: cluster.set(probe, b"back"), "the node to be used again")
            assert read(cluster) == stored | {probe: b"back"}
            stored = write(cluster, f"after outage {outage}")
            assert len(stored) == len(KEYS) and cluster.get_many(KEYS) == stored
