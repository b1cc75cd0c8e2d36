"""A hot key is served by the shard that is asked for it. Histories are in test_concurrency."""

import time

import pytest

from harness import set_command, wait_until
from harness.checks import hit
from harness.shards import keys_by_shard, tcp_client_of

END = b"END\r\n"


class Hot:
    """A key of shard 1, and a reader on shard 0."""

    def __init__(self, lab):
        self.daemon = lab.belayd(shards=2)
        self.key = keys_by_shard(self.daemon, b"old")[1][0]
        self.reader, self.writer = (tcp_client_of(self.daemon, shard) for shard in (0, 1))
        self.get = b"get %b\r\n" % self.key

    def stat(self, name):
        return self.daemon.stats()[name]

    def heat(self):
        """Returns just after reads that a copy answered."""

        def copy_answers():
            before = self.stat("shard_copy_hits")
            self.reader.exchange(self.get * 300)
            return self.stat("shard_copy_hits") >= before + 300

        wait_until(copy_answers, "the key to be copied")

    def text(self, template):
        return template.encode().replace(b"KEY", self.key)


@pytest.fixture
def hot(lab):
    return Hot(lab)


def test_few_reads_of_a_hot_key_cross_and_all_are_counted(hot):
    hot.daemon.control("tenant.add", name="keys", prefix="key:")
    hot.heat()
    hot.reader.ask("stats reset\r\n")
    before = hot.stat("shard_crossings")
    for _ in range(2000):
        hot.reader.send(hot.get * 10)
        assert hot.reader.read(10 * len(hit(hot.key, b"old"))) == hit(hot.key, b"old") * 10
    stats = hot.daemon.stats()
    assert stats["shard_crossings"] - before < 1000
    assert stats["cmd_get"] == stats["get_hits"] == 20_000
    tenants = hot.daemon.control("tenant.list")["tenants"]
    assert {row["name"]: row["hits"] for row in tenants} == {"default": 0, "keys": 20_000}
    top = hot.daemon.control("hotkeys")["by_requests"][0]
    assert top["shard"] == 1 and top["requests"] > 20_000 >> (stats["uptime"] + 1) // 30 + 1


CHANGES = {
    "set KEY 0 0 3\r\nnew\r\n": b"new",
    "append KEY 0 0 1\r\n+\r\n": b"old+",
    "ms KEY 3\r\nnew\r\n": b"new",
    "delete KEY\r\n": None,
    "md KEY\r\n": None,
    "touch KEY -1\r\n": None,
    "gat -1 KEY\r\n": None,
    "mg KEY T-1\r\n": None,
    "flush_all\r\n": None,
}


@pytest.mark.parametrize("who", ["another client", "the same pipeline"])
def test_a_read_after_any_change_sees_it(hot, who):
    for template, value in CHANGES.items():
        hot.writer.set(hot.key, b"old")
        hot.heat()
        change, after = hot.text(template), hit(hot.key, value) if value else END
        if who == "another client":
            hot.writer.exchange(change)
            assert hot.reader.exchange(hot.get) == after, template
            continue
        replies = hot.reader.exchange(hot.get * 3 + change + hot.get * 3)
        assert replies.startswith(hit(hot.key, b"old") * 3), template
        assert replies.endswith(after * 3) and replies.count(b"old\r\n") <= 4, template


@pytest.mark.parametrize("command", [("flush", {}), ("tenant.flush", {"name": "keys"})])
def test_an_operators_flush_reaches_the_copies(hot, command):
    hot.daemon.control("tenant.add", name="keys", prefix="key:")
    hot.heat()
    hot.daemon.control(command[0], **command[1])
    assert hot.reader.get(hot.key) is None


@pytest.mark.parametrize("ending", ["touch KEY 1\r\n", "flush_all 1\r\n"])
def test_a_copy_ends_with_its_item(hot, ending):
    hot.heat()
    hot.writer.exchange(hot.text(ending))
    latest = time.monotonic() + 1.125
    while True:
        asked = time.monotonic()
        if hot.reader.exchange(hot.get * 20) == END * 20:
            break
        assert asked < latest


def test_every_protocol_gets_the_owners_answer(hot):
    hot.writer.exchange(set_command(hot.key, b"flagged", flags=7))
    reads = hot.text("gets KEY\r\nmg KEY v f c k s h t Oab\r\nmg KEY q\r\nmg KEY v N30 R10\r\n")
    hot.heat()
    before = hot.stat("shard_copy_hits")
    assert hot.reader.exchange(reads * 200) == hot.writer.exchange(reads) * 200
    assert hot.stat("shard_copy_hits") > before


def test_only_one_reader_of_a_hot_key_wins_its_refresh(hot):
    hot.writer.set(hot.key, b"old", expiry=100)
    hot.heat()
    assert hot.reader.exchange(hot.text("mg KEY R1000\r\n") * 50) == b"HD W\r\n" + b"HD Z\r\n" * 49
    hot.writer.set(hot.key, b"old")
    hot.heat()
    hot.writer.exchange(hot.text("md KEY I\r\n"))
    assert hot.reader.exchange(hot.text("mg KEY\r\n") * 50) == b"HD X W\r\n" + b"HD Z X\r\n" * 49


def test_keys_that_are_read_evenly_are_not_copied(lab):
    daemon = lab.belayd(shards=2)
    client, keys = daemon.tcp(), [b"%d" % n for n in range(50_000)]
    client.exchange(b"".join(set_command(key, b"v", noreply=True) for key in keys))
    assert len(client.get_many(keys)) == len(keys)
    assert daemon.stats()["shard_copy_hits"] == 0
