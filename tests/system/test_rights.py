"""Every command of every protocol, as a user that lacks the right to it."""

import base64
import re
import struct

import pytest
from binary_frames import Op, frame, read_response
from harness import ROOT, set_command, value_reply, wait_until
from harness.access import logged_in, written

CONFIG = """
[tenant web]
prefix = web:
[tenant vault]
prefix = web:vault:
[tenant pay]
prefix = pay:
[user shop]
write = web
[user viewer]
read = *
"""
USERS = ("root", "shop", "viewer")
FOREIGN = ("pay:k", "web:vault:k", "k")  # another tenant's, a nested one's, and the default's
VALUE = b"4711"
DENIED, MISS, OK = b"CLIENT_ERROR access denied\r\n", b"END\r\n", b"OK\r\n"
AUTH_ERROR = 0x20

# {key} is the key, and {base64} its other spelling. A row's reply is for a user without the right.
READS = {
    "get {key}": MISS,
    "get {key} web:absent {key}": MISS,
    "gets {key}": MISS,
    "mg {key} v k c t": DENIED,
    "mg {base64} b v q": DENIED,
    "me {key}": DENIED,
    "me {base64} b": DENIED,
}
WRITES = {
    "gat -1 {key}": MISS,
    "gats -1 {key} {key}": MISS,
    **{f"{c} {{key}} 0 0 1\r\n9": DENIED for c in "set add replace append prepend".split()},
    "set {key} 0 0 1 noreply\r\n9": b"",
    "set {key} 0 0 2000\r\n" + "9" * 2000: DENIED,  # one above -I removes the old value
    "cas {key} 0 0 1 1\r\n9": DENIED,
    "delete {key}": DENIED,
    "incr {key} 1": DENIED,
    "decr {key} 1": DENIED,
    "touch {key} -1": DENIED,
    "mg {key} v T-1": DENIED,
    "mg {key}x v N30": DENIED,
    "ms {key} 1\r\n9": DENIED,
    "ms {base64} 1 b q\r\n9": DENIED,
    "ms {key} 2000\r\n" + "9" * 2000: DENIED,
    "md {key} I": DENIED,
    "md {base64} b": DENIED,
    "ma {key} v": DENIED,
    "ma {base64} b N0": DENIED,
}
ADMIN = [
    "verbosity 1",
    "cache_memlimit 32",
    "slabs automove 0",
    "slabs reassign 1 2",
    "lru_crawler enable",
    "lru_crawler disable",
    "lru_crawler crawl all",
    "lru_crawler sleep 1",
    "lru_crawler tocrawl 1",
    "refresh_certs",
    "stats reset",
    "stats conns",
    "report latency pay 100",
    "report blocked default 100",
]
# These are narrowed to the user's tenants, and each has a test of its own below.
NARROWED = ["flush_all", "stats cachedump", "lru_crawler metadump"]
# These concern no key, and change nothing.
HARMLESS = ["version", "mn", "shutdown", "quit", "stats"]
HARMLESS += [f"stats {group}" for group in ("settings", "items", "slabs", "sizes")]

BINARY_READS = {op: {} for op in (Op.GET, Op.GETQ, Op.GETK, Op.GETKQ)}
BINARY_WRITES = {
    Op[name]: fields
    for names, fields in [
        ("GAT GATQ GATK GATKQ TOUCH", {"extras": struct.pack(">I", 2_600_000)}),
        ("SET SETQ ADD ADDQ REPLACE REPLACEQ", {"extras": bytes(8), "value": b"9"}),
        ("APPEND APPENDQ PREPEND PREPENDQ", {"value": b"9"}),
        ("DELETE DELETEQ", {}),
        ("INCR INCRQ DECR DECRQ", {"extras": struct.pack(">QQI", 1, 0, 0)}),
    ]
    for name in names.split()
}
BINARY_OTHERS = "FLUSH FLUSHQ STAT NOOP VERSION QUIT QUITQ SASL_LIST SASL_AUTH SASL_STEP".split()


@pytest.fixture(scope="module")
def daemon(module_lab):
    passwords = written(module_lab, "".join(f"{user}:{user}\n" for user in USERS))
    flags = "--config", written(module_lab, CONFIG), "-Y", passwords, "-S", "-I", "1k"
    return module_lab.belayd(*flags, shards=3)


def text(daemon, user):
    return logged_in(daemon.tcp(), user, user)


def binary(daemon, user):
    client = daemon.tcp()
    client.send(frame(Op.SASL_AUTH, b"PLAIN", f"\0{user}\0{user}".encode()))
    assert read_response(client.read).status == 0
    return client


def statuses(client, request):
    client.send(request + frame(Op.NOOP))
    found = []
    while (reply := read_response(client.read)).opcode != Op.NOOP:
        found.append(reply.status)
    return found


@pytest.fixture
def root(daemon):
    """Stores the foreign keys, and afterwards finds them as they were."""
    client = text(daemon, "root")
    assert client.ask("flush_all\r\n") == OK
    for key in (*FOREIGN, "web:k"):
        client.set(key, VALUE)
    look = "".join(f"mg {key} v c t f\r\nmg {key}x\r\n" for key in FOREIGN)
    before = client.exchange(look)
    yield client
    assert client.exchange(look) == before


def spelled(command, key):
    return command.format(key=key, base64=base64.b64encode(key.encode()).decode()) + "\r\n"


def test_every_command_has_a_row():
    source = {path.name: path.read_text() for path in (ROOT / "dataplane/proto").glob("*.[ch]")}
    commands = set(re.findall(r'\{"(\w+)", parse_', "".join(source.values())))
    commands |= set(re.findall(r'word_is\(name, "(\w+)"\)', source["parser.c"]))
    words = set(re.findall(r'(?:word_is\([^,]+, |\[STATS_\w+\] = )"(\w+)"', source["admin.c"]))
    rows = [row.split() for row in (*READS, *WRITES, *ADMIN, *NARROWED, *HARMLESS)]
    assert commands == {row[0] for row in rows}
    assert words - {"all", "hash"} <= {row[1] for row in rows if row[1:]}


def test_every_opcode_has_a_row(daemon):
    known = set()
    for opcode in range(256):
        client = binary(daemon, "viewer")
        client.send(frame(opcode, b"k" * 3, extras=b"odd"))
        known |= {opcode} if read_response(client.read).status != 0x81 else set()
        client.close()
    assert known == {*BINARY_READS, *BINARY_WRITES, *(Op[name] for name in BINARY_OTHERS)}


@pytest.mark.parametrize(
    "user, rows", [("shop", READS | WRITES), ("viewer", WRITES)], ids=USERS[1:]
)
def test_text_and_meta_commands_reach_no_foreign_key(daemon, root, user, rows):
    client = text(daemon, user)
    for command, reply in rows.items():
        for key in FOREIGN:
            assert client.exchange(spelled(command, key)) == reply, command


def test_the_same_commands_work_with_the_right(daemon, root):
    for user, rows in (("viewer", READS), ("shop", READS | WRITES)):
        client, denied = text(daemon, user), daemon.stats()["access_denied"]
        for command in rows:
            root.set("web:k", VALUE)
            assert client.exchange(spelled(command, "web:k")) not in (DENIED, MISS), command
        assert daemon.stats()["access_denied"] == denied


@pytest.mark.parametrize("user", USERS[1:])
def test_binary_commands_reach_no_foreign_key(daemon, root, user):
    client = binary(daemon, user)
    for opcode, fields in (BINARY_WRITES | (BINARY_READS if user == "shop" else {})).items():
        for key in FOREIGN:
            assert statuses(client, frame(opcode, key.encode(), **fields)) == [AUTH_ERROR], opcode
    assert statuses(client, frame(Op.STAT, b"reset")) == [AUTH_ERROR]
    assert statuses(client, frame(Op.GET, b"web:k")) == [0]


def test_a_multiget_gives_only_the_users_own(daemon, root):
    keys = " ".join([*FOREIGN, "web:k"] * 300 + ["k"])
    assert text(daemon, "shop").ask(f"get {keys}\r\n") == value_reply("web:k", VALUE) * 300 + MISS


@pytest.mark.parametrize("user", USERS[1:])
def test_admin_commands_are_denied(daemon, root, user):
    client = text(daemon, user)
    assert [client.exchange(f"{command}\r\n") for command in ADMIN] == [DENIED] * len(ADMIN)
    assert (client.exchange("report latency web 100\r\n") == DENIED) == (user == "viewer")


def test_harmless_commands_name_no_key(daemon, root):
    client = text(daemon, "shop")
    client.send("".join(f"{command}\r\n" for command in sorted(HARMLESS, key="quit".__eq__)))
    said = client.read_to_close()
    assert said.count(MISS) == 5 and not re.search(rb"pay|vault|access denied", said)


def test_dumps_list_only_the_users_own(daemon, root):
    cachedump = "".join(f"stats cachedump {n} 0\r\n" for n in range(1, 10))
    for user, keys in (("shop", {"web:k"}), ("viewer", {*FOREIGN, "web:k"})):
        client = text(daemon, user)
        assert set(re.findall(r"ITEM (\S+)", client.exchange(cachedump).decode())) == keys
        for which in ("all", "hash"):
            listing = client.exchange(f"lru_crawler metadump {which}\r\n").decode()
            assert set(re.findall(r"key=(\S+)", listing.replace("%3A", ":"))) == keys


@pytest.mark.parametrize("flush", ["flush_all", "flush_all 2", Op.FLUSH, Op.FLUSHQ])
def test_a_flush_takes_only_the_users_own(daemon, root, flush):
    for user, refused in (("viewer", True), ("shop", False)):
        assert root.get("web:k") == VALUE
        if isinstance(flush, str):
            assert text(daemon, user).ask(f"{flush}\r\n") == (DENIED if refused else OK)
        else:
            assert (AUTH_ERROR in statuses(binary(daemon, user), frame(flush))) == refused
    wait_until(lambda: root.get("web:k") is None, "the flush")
    root.set("web:k", VALUE)
    assert root.get("web:k") == VALUE


def test_a_users_flush_does_not_cancel_anothers(daemon):
    root = text(daemon, "root")
    root.set("pay:k", VALUE)
    assert root.ask("flush_all 2\r\n") == text(daemon, "shop").ask("flush_all 900\r\n") == OK
    wait_until(lambda: root.get("pay:k") is None, "the flush")


def test_a_reader_does_not_win_the_right_to_refresh(daemon, root):
    assert root.ask("md web:k I\r\n") == b"HD\r\n"
    assert b" W" not in text(daemon, "viewer").ask("mg web:k\r\n")
    assert b" W" in text(daemon, "shop").ask("mg web:k\r\n")


def test_a_hot_key_is_no_exception(daemon, root):
    def is_spread():
        text(daemon, "root").exchange("get pay:k\r\n" * 5000)  # not always on its owner
        return daemon.stats()["shard_copy_hits"]

    wait_until(is_spread, "copies of the key")
    for _ in range(12):
        assert text(daemon, "shop").get("pay:k") is None


def test_rights_follow_a_new_tenant_and_its_items_end_with_it(daemon, root):
    shop = text(daemon, "shop")
    daemon.control("tenant.add", name="inner", prefix="web:inner:")
    root.set("web:inner:k", VALUE)
    assert shop.get("web:inner:k") is None and shop.ask(set_command("web:inner:k", "9")) == DENIED
    daemon.control("tenant.set", name="inner", prefix="web:other:")
    assert shop.get("web:inner:k") is None
    root.set("web:other:k", VALUE)
    daemon.control("tenant.remove", name="inner")
    assert shop.get_many(["web:other:k", "web:k"]) == {b"web:k": VALUE}
    shop.set("web:inner:k", "9")
