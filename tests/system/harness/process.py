"""Child processes that cannot outlive their test, and whose failures fail it."""

import os
import pathlib
import re
import signal
import subprocess

from .wait import PATIENCE, wait_until

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL|SUMMARY): \w+Sanitizer|: runtime error: ")


def assert_no_sanitizer_report(output):
    if isinstance(output, bytes):
        output = output.decode(errors="replace")
    if SANITIZER_REPORT.search(output):
        raise AssertionError(f"a sanitizer reported:\n{output}")


class Reaper:
    """Leads a process group, and kills it when our pipe closes: also if pytest itself is killed."""

    def __init__(self):
        self._shell = subprocess.Popen(
            ["sh", "-c", "kill -KILL $(cat) 0"],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            process_group=0,
        )
        self.group = self._shell.pid

    def adopt(self, pid):
        self._shell.stdin.write(b"%d\n" % pid)

    def close(self):
        self._shell.stdin.close()
        self._shell.wait()


class Process:
    """A background program. Its standard output and error go to `log`."""

    def __init__(self, argv, log_path, stop_codes, **popen):
        self.argv = argv
        self._log_path = log_path
        self._stop_codes = stop_codes
        self._judged = False
        with open(log_path, "wb") as log:
            self._child = subprocess.Popen(argv, stdout=log, stderr=log, **popen)
        self.pid = self._child.pid

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def running(self):
        return self._child.poll() is None

    def wait_for(self, condition, what):
        """As wait_until, but fails at once if the program ends."""

        def check():
            was_running = self.running()
            value = condition()
            if not value and not was_running:
                raise AssertionError(f"{self._outcome(self.wait())}\nwhile waiting for {what}")
            return value

        return wait_until(check, what)

    def wait_for_log(self, pattern):
        """Returns the match."""
        return self.wait_for(lambda: re.search(pattern, self.log), f"{pattern!r} in the log")

    def wait(self, timeout=PATIENCE):
        """Waits for the program to end, and leaves its exit status for the caller to judge."""
        self._judged = True
        status = self._child.wait(timeout)
        assert_no_sanitizer_report(self.log)
        return status

    def send_signal(self, number):
        self._child.send_signal(number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
        self.wait()

    def stop(self, number=signal.SIGTERM):
        """Asks the program to end, and fails unless it does so cleanly."""
        if not self._judged:
            self.send_signal(number)
            status = self.wait()
            assert self._stop_codes is None or status in self._stop_codes, self._outcome(status)

    def proc(self, name):
        """The text of /proc/PID/name."""
        return pathlib.Path(f"/proc/{self.pid}/{name}").read_text()

    def status(self, field):
        return re.search(rf"^{field}:\s*(.*)$", self.proc("status"), re.M)[1]

    def memory(self, field):
        """One of the Vm... fields, in bytes."""
        return int(self.status(field).split()[0]) * 1024

    def resident_bytes(self):
        return self.memory("VmRSS")

    def threads(self):
        """Thread ids by name."""
        ids = sorted(map(int, os.listdir(f"/proc/{self.pid}/task")), reverse=True)
        return {self.proc(f"task/{tid}/comm").strip(): tid for tid in ids}

    def _outcome(self, status):
        return f"{' '.join(self.argv)} ended with status {status}:\n{self.log}"
