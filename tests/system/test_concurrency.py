"""Clients race on shared keys while pages move and memory is resized. Each key has one history."""

import collections
import concurrent.futures
import contextlib
import itertools
import random
import threading
import time

import pytest
from harness import program, wait_until
from history import Operation, first_violation

CLIENTS = 8
PIPELINE = 3
COUNTERS = [f"counter:{n}" for n in range(6)]
LOGS = [f"log:{n}" for n in range(6)]
COUNTER_MIX = {"gets": 5, "cas": 5, "incr": 6, "add": 2, "set": 0.5, "delete": 1}
LOG_MIX = {"gets": 5, "cas": 3, "append": 6, "prepend": 2, "add": 2, "set": 0.5, "delete": 1}
WANTED = [("cas", "STORED"), ("cas", "EXISTS"), ("append", "STORED"), ("delete", "DELETED")]


class Client:
    """Sends a few commands at a time, each on another key. No value is ever written twice."""

    def __init__(self, number, connection):
        self.connection = connection
        self.random = random.Random(number)
        self.serials = itertools.count(number + 1, CLIENTS)
        self.tokens = {}
        self.histories = collections.defaultdict(list)
        self.outcomes = collections.Counter()

    def run(self, stop):
        while not stop.is_set():
            keys = self.random.sample(COUNTERS + LOGS, PIPELINE)
            self.exchange([self.choose(key) for key in keys])

    def exchange(self, batch):
        start = time.monotonic_ns()
        for request in batch:
            self.connection.send(encode(*request))
        for key, command, argument in batch:
            result = self.read(key, command)
            operation = Operation(start, time.monotonic_ns(), command, argument, result)
            self.histories[key].append(operation)
            self.outcomes[command, result if command != "gets" else None] += 1

    def mix(self, key):
        return COUNTER_MIX if key in COUNTERS else LOG_MIX

    def choose(self, key):
        mix = self.mix(key)
        (command,) = self.random.choices(list(mix), list(mix.values()))
        if command == "cas":
            if key not in self.tokens:
                return key, "gets", None
            return key, command, (self.new_value(key), self.tokens.pop(key))
        if command == "incr":
            return key, command, self.random.randrange(1, 1000)
        bare = command in ("gets", "delete", "expire", "flush")
        return key, command, None if bare else self.new_value(key)

    def new_value(self, key):
        """Logs wander through the size classes, and now and then grow into chains of chunks."""
        if key in COUNTERS:
            return b"%d" % (next(self.serials) * 1_000_000)
        return b"<%d>" % next(self.serials) * self.random.choice([1] * 20 + [5, 30, 100, 4000])

    def read(self, key, command):
        reply = self.connection.read_reply()
        if command != "gets":
            return reply.decode().strip()
        if reply == b"END\r\n":
            return None
        head, value, end, _ = reply.split(b"\r\n")
        assert head.split()[:3] == [b"VALUE", key.encode(), b"0"] and end == b"END"
        self.tokens[key] = int(head.split()[4])
        return value, self.tokens[key]


class HotClient(Client):
    """Reads the same three keys so often that every shard has copies, and seldom writes."""

    KEYS = [COUNTERS[0], *LOGS[:2]]
    MIX = {"gets": 60, "set": 3, "cas": 1, "append": 1, "delete": 0.5, "expire": 0.5, "flush": 0.3}

    def run(self, stop):
        while not stop.is_set():
            self.exchange([self.choose(key) for key in self.KEYS])
        self.share_flushes()

    def mix(self, key):
        return self.MIX | ({"append": 0, "incr": 1} if key in COUNTERS else {})

    def share_flushes(self):
        flushes = [op for key in self.KEYS for op in self.histories[key] if op.command == "flush"]
        for key in self.KEYS:
            self.histories[key] = [op for op in self.histories[key] if op.command != "flush"]
            self.histories[key] += flushes


class OverUdp:
    """Sends each command as a datagram of its own, once the last is answered."""

    def __init__(self, udp):
        self.udp = udp
        self.commands = collections.deque()

    def send(self, command):
        self.commands.append(command)

    def read_reply(self):
        return self.udp.ask(self.commands.popleft())


def encode(key, command, argument):
    head = f"{command} {key}".encode()
    if command in ("expire", "flush"):
        return b"flush_all\r\n" if command == "flush" else b"touch %b -1\r\n" % key.encode()
    if command == "cas":
        return b"%b 0 0 %d %d\r\n%b\r\n" % (head, len(argument[0]), argument[1], argument[0])
    if isinstance(argument, bytes):
        return b"%b 0 0 %d\r\n%b\r\n" % (head, len(argument), argument)
    return b"%b %d\r\n" % (head, argument) if argument else head + b"\r\n"


@contextlib.contextmanager
def racing(servers, kind=Client, wanted=WANTED):
    """Yields the histories by key, filled in once the clients have done enough of everything."""
    hosts = zip(range(CLIENTS), itertools.cycle(servers))
    clients = [kind(n, OverUdp(s.udp()) if n % 4 > 1 else s.tcp()) for n, s in hosts]
    histories, stop = collections.defaultdict(list), threading.Event()

    def enough():
        counts = (sum(client.outcomes[outcome] for client in clients) for outcome in wanted)
        return min(counts) >= 50 or any(run.done() for run in runs)

    with concurrent.futures.ThreadPoolExecutor(CLIENTS) as pool:
        runs = [pool.submit(client.run, stop) for client in clients]
        try:
            yield histories
            wait_until(enough, "every kind of outcome")
        finally:
            stop.set()
    for run, client in zip(runs, clients):
        run.result()
        for key, history in client.histories.items():
            histories[key] += history


def violations(histories):
    return {key: bad for key, history in histories.items() if (bad := first_violation(history))}


def flood(daemon, size):
    """Checked look-aside traffic on half as much again as the cache holds, in one size class."""
    keys = (6 << 20) // (size + 50)
    daemon.client.run(
        *(program("belay-bench"), "--tcp", "--server", daemon.endpoint, "--look-aside"),
        *("--prefix", f"{size}:", "--value-size", size, "--keys", keys),
        *("--operations", keys, "--multiget", 16, "--window", 32, "--timeout", "30s"),
    )


@pytest.mark.threads
@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_histories_hold_while_pages_move_and_memory_is_resized(lab, transport):
    daemon = lab.belayd("-m", 4, "--max-memory", "8M", transport=transport, shards=4)
    operator = daemon.tcp()
    with racing([daemon]) as histories:
        for size, memory in [(400, "8M"), (5000, "3M"), (800, "6M"), (2000, "4M")]:
            flood(daemon, size)
            daemon.control("memory", size=memory)
            for row in daemon.control("classes")["classes"]:
                operator.ask(f"slabs reassign {row['class']} 1\r\n")
    assert not violations(histories)
    assert daemon.stats()["slabs_moved"] >= 20
    assert daemon.stats()["shard_crossings"] > 0


@pytest.mark.threads
@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_histories_hold_on_copies_of_hot_keys(lab, transport):
    daemon = lab.belayd(transport=transport, shards=3)
    wanted = [("set", "STORED"), ("delete", "DELETED"), ("expire", "TOUCHED"), ("flush", "OK")]
    with racing([daemon], HotClient, wanted) as histories:
        daemon.wait_for_stat("shard_copy_hits", 200)
    assert not violations(histories)


def test_two_caches_do_not_pass_for_one(lab):
    with racing([lab.belayd(), lab.belayd()]) as histories:
        pass
    assert violations(histories)


def one_by_one(*steps):
    return [Operation(2 * n, 2 * n + 1, *step) for n, step in enumerate(steps)]


SET = ("set", b"1", "STORED")
READ = ("gets", None, (b"1", 7))
IMPOSSIBLE = {
    "stale read": [SET, ("set", b"2", "STORED"), READ],
    "lost increment": [SET, ("incr", 1, "2"), ("incr", 1, "2")],
    "lost append": [SET, ("append", b"2", "STORED"), READ],
    "back from a delete": [SET, ("delete", None, "DELETED"), READ],
    "back from an expiry": [SET, ("expire", None, "TOUCHED"), READ],
    "back from a flush": [SET, ("flush", None, "OK"), READ],
    "back from a miss": [SET, ("gets", None, None), READ],
    "two winners": [SET, READ, ("cas", (b"2", 7), "STORED"), ("cas", (b"3", 7), "STORED")],
    "no winner": [SET, READ, ("cas", (b"2", 7), "EXISTS")],
    "token changed by a move": [SET, READ, ("gets", None, (b"1", 8))],
    "token kept by a write": [SET, READ, ("incr", 1, "2"), ("gets", None, (b"2", 7))],
    "refused set": [("set", b"1", "SERVER_ERROR out of memory storing object")],
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_checker_finds(name):
    history = one_by_one(*IMPOSSIBLE[name])
    assert first_violation(history) == history[-1]


def test_checker_reorders_only_what_overlaps():
    late, early = ("incr", 1, "3"), ("incr", 1, "2")
    start = Operation(0, 1, *SET)
    assert not first_violation([start, Operation(2, 5, *late), Operation(4, 7, *early)])
    assert first_violation([start, Operation(2, 3, *late), Operation(4, 7, *early)])
