"""Small, strict clients. They take str or bytes and return bytes."""

import json
import socket
import struct

from .wait import PATIENCE

UDP_HEADER = struct.Struct(">4H")  # request id, sequence number, total, reserved
UDP_DATAGRAM = 1400


def as_bytes(text):
    return text.encode() if isinstance(text, str) else text


def set_command(key, value, flags=0, expiry=0, noreply=False):
    value = as_bytes(value)
    head = b"set %b %d %d %d" % (as_bytes(key), flags, expiry, len(value))
    return b"%b%b\r\n%b\r\n" % (head, b" noreply" if noreply else b"", value)


def value_reply(key, value, flags=0):
    """One hit of a get, without the END."""
    value = as_bytes(value)
    return b"VALUE %b %d %d\r\n%b\r\n" % (as_bytes(key), flags, len(value), value)


def parse_values(reply):
    """A whole reply to a get, as {key: value}."""
    values, at = {}, 0
    while reply.startswith(b"VALUE ", at):
        start = reply.index(b"\r\n", at) + 2
        _, key, _, size = reply[at:start].split()[:4]
        values[key] = reply[start : start + int(size)]
        at = start + int(size) + 2
    assert reply[at:] == b"END\r\n", reply[at : at + 200]
    return values


class TextClient:
    """The common commands, on top of a subclass's ask()."""

    def set(self, key, value, flags=0, expiry=0):
        reply = self.ask(set_command(key, value, flags, expiry))
        assert reply == b"STORED\r\n", reply

    def get(self, key):
        """The value, or None for a miss."""
        return self.get_many([key]).get(as_bytes(key))

    def get_many(self, keys):
        return parse_values(self.ask(b"get %b\r\n" % b" ".join(map(as_bytes, keys))))

    def stats(self, group=""):
        """Whole numbers come back as int, the rest as str."""
        *lines, end = self.ask(f"stats {group}\r\n").decode().splitlines()
        assert end == "END", end
        pairs = (line.split(" ", 2)[1:] for line in lines)
        return {name: int(value) if value.isdigit() else value for name, value in pairs}


class Tcp(TextClient):
    """A connection on any stream socket."""

    def __init__(self, connected):
        self.socket = connected
        self._buffer = bytearray()

    def close(self):
        self.socket.close()

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def read(self, count):
        while len(self._buffer) < count:
            self._fill()
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def read_until(self, end):
        searched = 0
        while (at := self._buffer.find(end, searched)) < 0:
            searched = max(0, len(self._buffer) - len(end))
            self._fill()
        return self.read(at + len(end))

    def read_line(self):
        return self.read_until(b"\n")

    def read_to_close(self):
        """All that arrives until the server closes or resets the connection."""
        try:
            while True:
                self._fill()
        except (EOFError, ConnectionResetError):
            return self.read(len(self._buffer))

    def read_reply(self):
        """One command's whole reply, in the text or meta protocol."""
        parts = []
        while True:
            parts.append(self.read_line())
            words = parts[-1].split() or [b""]
            if words[0] in (b"VALUE", b"VA"):
                parts.append(self.read(int(words[3 if words[0] == b"VALUE" else 1]) + 2))
            if words[0] not in (b"VALUE", b"STAT"):
                return b"".join(parts)

    def ask(self, command):
        self.send(command)
        return self.read_reply()

    def exchange(self, commands):
        """Sends any number of commands, and returns all their replies, fenced by an `mn`."""
        self.send(as_bytes(commands) + b"mn\r\n")
        return self.read_until(b"MN\r\n")[:-4]

    def _fill(self):
        data = self.socket.recv(1 << 18)
        if not data:
            raise EOFError(f"connection closed after {bytes(self._buffer[-200:])!r}")
        self._buffer += data


class Udp(TextClient):
    """Never retries, and fails on a stray, repeated, reordered or wrongly sized datagram."""

    def __init__(self, connected):
        self.socket = connected
        self._last_id = 0

    def send(self, payload, total=1, reserved=0):
        """Returns the request's id."""
        self._last_id = (self._last_id + 1) % 65536
        self.socket.send(UDP_HEADER.pack(self._last_id, 0, total, reserved) + as_bytes(payload))
        return self._last_id

    def receive_datagram(self):
        """(request id, sequence number, total, payload)"""
        datagram = self.socket.recv(65536)
        return *UDP_HEADER.unpack_from(datagram)[:3], datagram[UDP_HEADER.size :]

    def receive(self, request_id):
        """The next message, which must answer this request."""
        parts, total = [], None
        while len(parts) != total:
            *header, payload = self.receive_datagram()
            total = total or header[2]
            expected = [request_id, len(parts), total]
            assert header == expected, f"got {header}, not {expected}: {payload[:100]!r}"
            parts.append(payload)
        assert all(len(part) == UDP_DATAGRAM - UDP_HEADER.size for part in parts[:-1])
        return b"".join(parts)

    def ask(self, payload):
        return self.receive(self.send(payload))


class ControlError(Exception):
    def __init__(self, code, message):
        super().__init__(f"{code}: {message}")
        self.code = code
        self.message = message


def control_connect(path):
    """A raw connection to a control socket."""
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE)
    connection.connect(str(path))
    return Tcp(connection)


def control_call(path, command, **arguments):
    """Returns the result, or raises ControlError."""
    connection = control_connect(path)
    with connection.socket:
        connection.send(json.dumps({"version": 1, "command": command} | arguments) + "\n")
        reply = json.loads(connection.read_line())
    if not reply["ok"]:
        raise ControlError(reply["error"]["code"], reply["error"]["message"])
    return reply["result"]
