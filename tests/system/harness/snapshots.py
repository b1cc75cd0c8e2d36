"""Snapshots as docs/snapshot-format.md describes them, and caches' contents to compare."""

import base64
import collections
import ctypes
import random
import struct
import time

from .clients import set_command

MAGIC, SPENT = b"Belay snapshot\r\n", b"Belay, no items\n"
HEADER, BLOCK, RECORD = struct.Struct("<16s2I7Q"), struct.Struct("<Q2I"), struct.Struct("<4B3I2Q")
Header = collections.namedtuple(
    "Header", "magic version flags id unix_ms boot_ms boot last_cas flush_ms items"
)
Record = collections.namedtuple(
    "Record", "key value marks uses proven flags idle expires_ms cas", defaults=[0] * 7
)

_xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
_xxh3.argtypes, _xxh3.restype = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64], ctypes.c_uint64


def checksum(data, seed=0):
    return _xxh3(data, len(data), seed).to_bytes(8, "little")


def new_header(**fields):
    return Header(MAGIC, 1, 0, 7, int(time.time() * 1000), 0, 0, 0, 0, 0)._replace(**fields)


def pack_header(header):
    return HEADER.pack(*header) + checksum(HEADER.pack(*header))


def pack_block(header, records):
    """With no records it is the end."""
    body = b"".join(
        RECORD.pack(len(r.key), r.marks, r.uses, r.proven, len(r.value), *r[5:]) + r.key + r.value
        for r in records
    )
    rest = BLOCK.pack(0, len(body), len(records))[8:] + body
    return checksum(rest, header.id) + rest


def parse(data):
    """The header and the records of a snapshot that must be whole."""
    header, records, at = Header(*HEADER.unpack_from(data)), [], HEADER.size + 8
    assert header.magic == MAGIC and data[:at] == pack_header(header)
    while True:
        _, size, count = BLOCK.unpack_from(data, at)
        end = at + BLOCK.size + size
        assert data[at : at + 8] == checksum(data[at + 8 : end], header.id)
        assert count == 1 or end - at <= 65536
        at += BLOCK.size
        for _ in range(count):
            key_len, marks, uses, proven, value_len, *rest = RECORD.unpack_from(data, at)
            middle = at + RECORD.size + key_len
            key, at = data[at + RECORD.size : middle], middle + value_len
            records.append(Record(key, data[middle:at], marks, uses, proven, *rest))
        assert at == end
        if not count:
            assert at == len(data)
            return header, records


def rewrite_header(path, change):
    data = path.read_bytes()
    header = change(Header(*HEADER.unpack_from(data)))
    path.write_bytes(pack_header(header) + data[HEADER.size + 8 :])


def store(server, values, expiry=0):
    client, pairs = server.tcp(), list(values.items())
    for at in range(0, len(pairs), 2000):
        batch = pairs[at : at + 2000]
        client.exchange(b"".join(set_command(*pair, 0, expiry, noreply=True) for pair in batch))
    client.close()
    return values


def numbered(prefix, count, size=100):
    return {b"%b%d" % (prefix, n): (b"%d," % n * size)[:size] for n in range(count)}


def held(server, values):
    """How many of the keys it has. Each must have its value. The reads count as uses."""
    client, keys, count = server.tcp(), list(values), 0
    for at in range(0, len(keys), 200):
        found = client.get_many(keys[at : at + 200])
        assert found == {key: values[key] for key in found}
        count += len(found)
    client.close()
    return count


def store_variety(server, marks=True):
    """Items of every size and kind. Returns their keys."""
    client, rng = server.tcp(), random.Random(1)
    sizes = [0, 1, 2000, 9000, 65000, 66000, 300_000, 1_000_000, *rng.choices(range(500), k=1500)]
    keys = [b"%b:%d" % (rng.choice([b"web", b"other"]), n) for n in range(len(sizes))]
    keys[10:13] = b"k" * 250, b"a \r\n\0\xff", b"100%\x01\xc3\xa9"
    for key, size in zip(keys, sizes):
        name = key if b" " not in key else base64.b64encode(key)
        flags = rng.choice([0, 1, 2**32 - 1]), rng.choice([0, 600, 86400])
        line = b"ms %b %d F%d T%d%b" % (name, size, *flags, b"" if name == key else b" b")
        assert client.ask(b"%b\r\n%b\r\n" % (line, rng.randbytes(size))).startswith(b"HD")
    client.get_many(keys[20::3])
    if marks:
        client.exchange(b"md %b I\r\nmg %b\r\nmg lease N600\r\n" % (keys[13], keys[13]))
        keys.append(b"lease")
    client.close()
    return keys


def describe(server, keys):
    """By key: value, flags, CAS and marks; and the seconds to live. It changes nothing."""
    client, items, lives = server.tcp(), {}, {}
    for key in keys:
        name = key if b" " not in key else base64.b64encode(key) + b" b"
        line, _, value = client.ask(b"mg %b t v f c h k u\r\n" % name).partition(b"\r\n")
        if line.startswith(b"VA"):
            _, _, life, *words = line.split()
            items[key], lives[key] = (value[:-2], *words), int(life[1:])
    client.close()
    return items, lives


def assert_same(now, before, slack=60):
    """Of two descriptions. Lives may have shortened, and never grown."""
    assert now[0] == before[0]
    for key, life in before[1].items():
        assert now[1][key] == life if life < 0 else life - slack <= now[1][key] <= life
