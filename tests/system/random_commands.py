"""
Random commands, valid and malformed, for the differential test. They stay clear of the deliberate
differences that docs/migrating.md lists.

Each server numbers its CAS values itself, so a command is a function of `cas`: given an age, that
returns one of the values which the server has shown for the command's key.
"""

import base64
import collections
import random
import struct
import time

from binary_frames import Op, frame

# `refused_block` follows a line that both servers refuse, and that only Belay skips the data of.
Command = collections.namedtuple("Command", "key render refused_block", defaults=[b""])

KEYS = [b"a", b"b", b"counter", b"sixteen-byte-key", b"\x10\xd1\t", b"noreply", b"k" * 250]
LONG_KEY = b"k" * 251
ODD_KEYS = [b"two words", b"\r\n\0"]  # for the protocols that can carry them
NUMBERS = [0, 1, 9, 10, 99, 100, 12345, 2**32, 2**63, 2**64 - 1]
NOT_NUMBERS = [b"x", b"1x", b"-", b"1.5", b"0x10", b"99999999999999999999"]
TOO_LARGE = 1_100_000


class Generator:
    """`same_version` is false for a later memcached, whose rewritten parser words errors anew."""

    def __init__(self, seed, large_values, same_version):
        self.random = random.Random(seed)
        self.same_version = same_version
        self.keys = [key for key in KEYS if same_version or key != b"noreply"]
        self.large_values = large_values
        # Far enough apart that rounding to a thousand hides the time that the test takes.
        self.expiries = [0, 0, 0, 2000, 9000, 2592000, int(time.time()) + 50000, 2592001]

    def chance(self, share):
        return self.random.random() < share

    def malformed(self, share):
        return self.chance(share) and self.same_version

    def pick(self, *choices):
        return self.random.choice(choices)

    def key(self):
        return LONG_KEY if self.malformed(0.01) else self.pick(*self.keys)

    def value(self):
        if self.large_values and self.chance(0.003):
            return b"v" * TOO_LARGE
        if self.chance(0.5):
            return b"%d" % self.pick(*NUMBERS)
        if self.chance(0.5):
            return self.pick(b"", b"\r\n.", b"END\r\n", b" 7", b"+7", b"7 up", b"7\0")
        # memcached looks for a number's digits and its minus sign past the end of the value.
        return self.random.randbytes(self.pick(0, 30, 30, 200, 1400)).replace(b"-", b"") + b"."

    def number(self, *choices):
        if self.malformed(0.02):
            return self.pick(*NOT_NUMBERS)
        signed = b"+%d" if self.same_version else b"%d"
        return self.pick(b"%d", b"%d", b"%d", b"%d", b"0%d", signed) % self.pick(*choices)

    def expiry(self):
        return b"-1" if self.chance(0.04) else self.number(*self.expiries)

    def flags(self):
        return self.number(0, 0, 1, 99, 65536, 2**32 - 1)

    def cas_age(self):
        return self.pick(0, 0, 0, 1, 100)

    def line(self, key, words, block=b"", refused_block=b""):
        """The word CAS, alone or behind a C, stands for a CAS."""
        space = b"  " if self.chance(0.03) else b" "
        text = space.join(words) + (self.pick(b"\n", b" \r\n") if self.chance(0.05) else b"\r\n")
        age = self.cas_age()
        return Command(
            key, lambda cas: text.replace(b"CAS", b"%d" % cas(age)) + block, refused_block
        )

    def block(self, value):
        """Now and then without its right ending."""
        return value + (self.pick(b"xx", b"\n\r", b"xyz\r\n") if self.malformed(0.02) else b"\r\n")


class Text(Generator):
    def __call__(self):
        makers = [self.get, self.store, self.change, self.server, self.nonsense]
        make = self.random.choices(makers, [7, 7, 6, 1, self.same_version])
        return make[0](self.key())

    def noreply(self):
        junk = b"junk" if self.same_version else b"noreply"
        return [self.pick(b"noreply", b"noreply", junk)] if self.chance(0.2) else []

    def get(self, key):
        name = self.pick(b"get", b"gets", b"gets", b"gat", b"gats")
        keys = [key]
        if b"a" not in name and self.chance(0.3):
            keys += [self.key() for _ in range(self.pick(1, 2, 30))]
        elif b"a" in name and key != LONG_KEY:
            keys += self.random.sample(self.keys, self.pick(0, 0, 3))
        if LONG_KEY in keys:  # memcached reads the keys before it, and hides their replies
            keys = [LONG_KEY, *keys]
        return self.line(key, [name, *([self.expiry()] if b"a" in name else []), *keys])

    def store(self, key):
        name = self.pick(*b"set set set add replace append prepend cas cas".split())
        value = self.value()
        words = [name, key, self.flags(), self.expiry(), b"%d" % len(value)]
        words += [b"CAS"] * (name == b"cas") + self.noreply()
        if key == LONG_KEY or any(word in NOT_NUMBERS for word in words[2:4]):
            return self.line(key, words, refused_block=value + b"\r\n")
        return self.line(key, words, self.block(value))

    def change(self, key):
        words = self.pick(
            [self.pick(b"incr", b"decr"), key, self.number(*NUMBERS)],
            [self.pick(b"incr", b"decr"), key, self.number(1, 5, 95)],
            [b"touch", key, self.expiry()],
            [b"delete", key, *self.pick([], [], [], [b"0"], [b"5"] * self.same_version)],
        )
        return self.line(key, words + self.noreply())

    def server(self, key):
        if not self.same_version:
            text = self.pick(b"flush_all", b"flush_all 0", b"verbosity 0", b"cache_memlimit 64")
            return self.line(key, text.split() + self.noreply())
        text = self.pick(
            *b"flush_all,flush_all 0,flush_all -1,flush_all x,verbosity 0,verbosity x,version"
            b",slabs automove 1,slabs automove 3,slabs automove x,slabs reassign 1 1,shutdown"
            b",slabs reassign 1 99,slabs reassign x 1,cache_memlimit 7,cache_memlimit x"
            b",cache_memlimit 2000000000,cache_memlimit 64,stats nothing,stats sizes"
            b",stats cachedump 1,stats cachedump 64 0,stats cachedump x 0,lru_crawler sleep 100"
            b",lru_crawler sleep 1000001,lru_crawler tocrawl x,lru_crawler crawl 0".split(b",")
        )
        return self.line(key, text.split() + self.noreply())

    def nonsense(self, key):
        """No line here has a length in the place where a store takes one."""
        names = b"get gets gat set cas append incr touch delete verbosity slabs GET g sets".split()
        words = [self.pick(b"x", b"-1", b"noreply") for _ in range(self.random.randrange(8))]
        return self.line(key, [self.pick(*names, b"", b"\xff\x80"), *words])


class Meta(Text):
    def __call__(self):
        if self.chance(0.15):
            return super().__call__()
        key = self.key()
        encoded = len(key) < 100 and self.chance(0.2)
        name = self.pick(*b"mg mg mg mg ms ms ms md ma ma me".split())
        encoded &= self.same_version or name != b"me"
        if encoded and name != b"me" and self.chance(0.3):
            key = self.pick(*ODD_KEYS)
        words = [name, base64.b64encode(key) if encoded else key]
        flags = self.meta_flags(name, key in ODD_KEYS) + [b"b"] * encoded
        self.random.shuffle(flags)
        if name == b"ma" and any(flag.startswith(b"T") for flag in flags):
            # memcached loses the new expiry when the number grows, so both get another.
            flags = [b"T9000" if flag.startswith(b"T") else flag for flag in flags]
            return self.line(
                key, words + flags, b"mg %b T2000 u%b\r\n" % (words[1], b" b" * encoded)
            )
        if name != b"ms":
            return self.line(key, words + flags)
        value = self.value()
        words += [b"%d" % len(value), *flags]
        if key == LONG_KEY:
            return self.line(key, words, refused_block=value + b"\r\n")
        return self.line(key, words, self.block(value))

    def meta_flags(self, name, odd_key):
        if name == b"me":
            return []
        own = {
            b"mg": "cfhklOqstuvvNRT",
            b"ms": "cCFIkOqTM",
            b"md": "CIIkOqT",
            b"ma": "CNJDTMqtcvvkO",
        }
        letters = {letter for letter in own[name] if self.chance(0.3)}
        if self.malformed(0.1):
            letters.add(self.pick(*"cfhklqstuvCDFIJLNPRT"))
        if name == b"ma" and "N" in letters and not self.same_version:
            letters.discard("q")
        if odd_key and name == b"mg":
            letters.discard("k")  # memcached can return such a key as it is
        flags = [letter.encode() + self.argument(name, letter) for letter in sorted(letters)]
        if self.malformed(0.02):
            flags.append(self.pick(b"!", b"z", b"\xff", b"Mxy", *flags[:1]))
        return flags

    def argument(self, name, letter):
        if letter in "NT":
            return self.expiry()
        if letter == "M":
            modes = b"E A P R S S" if name == b"ms" else b"I + D -"
            return self.pick(*modes.split(), *[b"x"] * self.same_version)
        return {
            "C": self.pick(b"CAS", b"CAS", b"CAS", b"0"),
            "D": self.number(*NUMBERS),
            "J": self.number(*NUMBERS),
            "F": self.flags(),
            "O": self.pick(b"", b"7", b"o" * 31),
            "R": self.number(0, 500, 5000, 100000),
            "P": b"hint",
        }.get(letter, b"")


class Binary(Generator):
    OPCODES = [op for op in Op if op not in (Op.NOOP, Op.STAT)] + [Op.GET, Op.SET] * 4 + [0xEE]

    def __call__(self):
        opcode = self.pick(*self.OPCODES)
        name = Op(opcode).name.rstrip("Q") if opcode != 0xEE else "UNUSED"
        if name in ("FLUSH", "QUIT") and self.chance(0.7):
            return self()
        if name == "VERSION" and not self.same_version:
            return self()
        key = self.pick(*ODD_KEYS) if self.chance(0.1) else self.key()
        parts = {"key": key} | self.parts(name)
        if len(parts.get("value", b"")) == TOO_LARGE:
            # A close in the middle of so long a request could take the reply with it.
            key = parts["key"] = parts["key"][:250]
        elif not name.startswith(("SASL", "UNUSED", "VERBOSITY")) and self.chance(0.02):
            wrong = [{"extras": b"\0"}, {"key": b"" if parts["key"] else b"x"}]
            parts |= self.pick(*wrong)
        opaque, age, compares = self.random.getrandbits(32), self.cas_age(), self.chance(0.25)
        return Command(
            key, lambda cas: frame(opcode, **parts, opaque=opaque, cas=compares * cas(age))
        )

    def parts(self, name):
        expiry = self.pick(*self.expiries)
        if name in ("SET", "ADD", "REPLACE"):
            flags = self.pick(0, 1, 2**32 - 1)
            return {"extras": struct.pack(">II", flags, expiry), "value": self.value()}
        if name in ("APPEND", "PREPEND", "SASL_AUTH", "SASL_STEP"):
            return {"value": self.value()}
        if name in ("UNUSED", "VERBOSITY"):
            return {"key": b"", "value": self.value()}
        if name in ("INCR", "DECR"):
            numbers = self.pick(*NUMBERS), self.pick(*NUMBERS), self.pick(expiry, 2**32 - 1)
            return {"extras": struct.pack(">QQI", *numbers)}
        if name in ("TOUCH", "GAT", "GATK"):
            return {"extras": struct.pack(">I", expiry)}
        if name == "FLUSH":
            return {"key": b"", "extras": self.pick(b"", bytes(4))}
        return {"key": b""} if name in ("VERSION", "QUIT", "SASL_LIST") else {}
