"""Runs belayctl record, and reads the trace that it writes."""

import csv
import re
import signal

from .build import program


class Trace:
    def __init__(self, text):
        assert text.endswith("\n")
        lines = text.splitlines()
        self.notes = [line for line in lines if line.startswith("#")]
        self.rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
        assert all(None not in row and None not in row.values() for row in self.rows)
        times = self.column("time", float)
        assert times == sorted(times)

    def column(self, name, convert=str):
        return [convert(row[name]) for row in self.rows]

    @property
    def dropped(self):
        return int(re.fullmatch(r"# dropped=(\d+)", self.notes[-1])[1])


def belayctl(daemon, *words):
    return [program("belayctl"), "--socket", daemon.control_path, "record", *words]


class Recorder:
    """belayctl record, from the moment when the shards have begun."""

    def __init__(self, lab, daemon, *words, prefix=()):
        self.path = lab.new_path("csv")
        self.process = lab.local.spawn(*prefix, *belayctl(daemon, self.path, *words))
        self.wait_for("time,op,")

    def wait_for(self, text):
        self.process.wait_for(lambda: self.path.exists() and text in self.path.read_text(), text)

    def end(self, status=0):
        assert self.process.wait() == status, self.process.log
        return Trace(self.path.read_text())

    def interrupt(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.end()


def read_keys(daemon, keys):
    client = daemon.tcp()
    for start in range(0, len(keys), 1000):
        client.get_many(keys[start : start + 1000])
