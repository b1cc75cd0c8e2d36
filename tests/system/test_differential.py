"""
Sends the same random commands to belayd and to Debian's memcached, and compares the replies.
BELAY_SEEDS=N runs N seeds in place of one.
"""

import collections
import io
import os
import re

import pytest
import random_commands
from binary_frames import Op, frame, read_response

SEEDS = range(1, 1 + int(os.environ.get("BELAY_SEEDS", 1)))
COMMANDS = 2500
UNKNOWN_CAS = 2**62
COUNTERS = (
    "cmd_get get_hits get_misses cmd_touch touch_hits touch_misses incr_hits incr_misses decr_hits"
    " decr_misses cas_hits cas_misses cas_badval delete_hits cmd_meta"
).split()


class Side:
    """One server. Replies come back with each CAS replaced by its rank among its key's."""

    def __init__(self, server, udp=False, is_belay=False):
        self.server, self.udp, self.is_belay = server, udp, is_belay
        self.client = server.udp() if udp else server.tcp()
        self.seen = collections.defaultdict(list)

    def render(self, command):
        seen = self.seen[command.key]
        text = command.render(lambda age: seen[-1 - age] if age < len(seen) else UNKNOWN_CAS)
        return text + (command.refused_block if self.is_belay else b"")

    def rank(self, key, cas):
        if cas and cas not in self.seen[key]:
            self.seen[key].append(cas)
        return cas and 1 + self.seen[key].index(cas)


class TextSide(Side):
    def run(self, commands):
        request = b"".join(self.render(command) + b"mn\r\n" for command in commands)
        if self.udp:
            *replies, rest = self.client.ask(request).split(b"MN\r\n")
            assert rest == b"", request
        else:
            self.client.send(request)
            replies = [self.client.read_until(b"MN\r\n")[:-4] for _ in commands]
        return [self.normalize(c.key, reply) for c, reply in zip(commands, replies, strict=True)]

    def normalize(self, key, reply):
        stream, parts = io.BytesIO(reply), []
        while line := stream.readline():
            assert line.endswith(b"\r\n"), reply
            words = line[:-2].split(b" ")
            if words[0] == b"VALUE":
                words[4:] = [self.rank(words[1], int(cas)) for cas in words[4:]]
                words.append(stream.read(int(words[3]) + 2))
            elif words[0] in (b"VA", b"HD", b"NS", b"EX", b"NF"):
                block = [stream.read(int(words[1]) + 2)] if words[0] == b"VA" else []
                words = [self.flag(key, word) for word in words] + block
            elif words[0] == b"ME":
                words = [word for word in words if not re.match(rb"(exp|la|cas|cls|size)=", word)]
            parts.append(words)
        return parts

    def flag(self, key, word):
        if not re.fullmatch(rb"[ctl]\d+", word):
            return word
        number = int(word[1:])
        if word[:1] == b"c":
            return b"c%d" % self.rank(key, number)
        # The time left of an item that has just been expired wraps around in memcached.
        return word[:1] + b"%d" % round(number if number < 2**31 else 0, -3)


class BinarySide(Side):
    def run(self, commands):
        return [self.run_one(command) for command in commands]

    def run_one(self, command):
        request = self.render(command) + frame(Op.NOOP)
        self.client.send(request)
        responses = []
        try:
            while (response := read_response(self.client.read)).opcode != Op.NOOP:
                responses.append(response._replace(cas=self.rank(command.key, response.cas)))
        except (EOFError, ConnectionResetError):
            self.client.close()
            self.client = self.server.tcp()
            responses.append("closed")
        return responses


def oracle(lab):
    """
    Two things make memcached's counters vary from run to run: its background thread holding the
    item, and the bytes of the next chunk, which it reads when a value nearly fills its own.
    """
    return lab.memcached("-o", "no_lru_maintainer", "-n", 2000)


def compare(generator, seed, ours, theirs):
    versions = {side.server.tcp().stats()["version"] for side in (ours, theirs)}
    generate = generator(seed, large_values=not ours.udp, same_version=len(versions) == 1)
    history, kinds = [], set()
    while len(history) < COMMANDS:
        commands = [generate() for _ in range(generate.pick(1, 1, 10))]
        for command, got, wanted in zip(commands, ours.run(commands), theirs.run(commands)):
            history.append((command.key, theirs.render(command)[:300]))
            lead_up = [text for key, text in history if key == command.key][-8:]
            assert got == wanted, f"command {len(history)}, the last of: {lead_up}"
            kinds.add(repr(wanted)[:24])
    assert len(kinds) > 20, "the commands should draw many kinds of reply"
    got, wanted = ours.server.tcp().stats(), theirs.server.tcp().stats()
    assert {name: got[name] for name in COUNTERS} == {name: wanted[name] for name in COUNTERS}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("generator", [random_commands.Text, random_commands.Meta])
def test_text_and_meta(lab, generator, transport, seed):
    udp = transport == "udp"
    ours = TextSide(lab.belayd(shards=3), udp, is_belay=True)
    compare(generator, f"{seed}{transport}", ours, TextSide(oracle(lab)))


@pytest.mark.parametrize("seed", SEEDS)
def test_binary(lab, seed):
    compare(random_commands.Binary, seed, BinarySide(lab.belayd(shards=3)), BinarySide(oracle(lab)))
