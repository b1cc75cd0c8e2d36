"""The binary protocol's frames."""

import collections
import enum
import struct

HEADER = struct.Struct(">BBHBBHIIQ")
Response = collections.namedtuple("Response", "opcode status opaque cas extras key value")

Op = enum.IntEnum(
    "Op",
    "GET SET ADD REPLACE DELETE INCR DECR QUIT FLUSH GETQ NOOP VERSION GETK GETKQ APPEND PREPEND"
    " STAT SETQ ADDQ REPLACEQ DELETEQ INCRQ DECRQ QUITQ FLUSHQ APPENDQ PREPENDQ VERBOSITY TOUCH"
    " GAT GATQ UNUSED SASL_LIST SASL_AUTH SASL_STEP GATK GATKQ",
    start=0,
)


def frame(opcode, key=b"", value=b"", extras=b"", cas=0, opaque=0):
    body = extras + key + value
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


def read_response(read):
    """`read(count)` gives the next bytes."""
    magic, opcode, key_len, extras_len, kind, status, size, opaque, cas = HEADER.unpack(read(24))
    assert (magic, kind) == (0x81, 0)
    body = read(size)
    key_end = extras_len + key_len
    parts = body[:extras_len], body[extras_len:key_end], body[key_end:]
    return Response(opcode, status, opaque, cas, *parts)
