"""
A machine on which to follow the manual. It has a network and a root directory of its own, with this
machine's /usr and the build read-only. So a command can name /etc/belay or port 11211, and reach
neither this machine's nor another test's.
"""

import re
import shutil

from harness import ROOT, control_connect, program
from harness.build import BUILD

PROGRAMS = ("belayd", "belayctl", "belay-sim", "belay-bench")
# The path holds nothing else, so an example that needs more fails until somebody has looked at it.
TOOLS = "cat cp curl diff grep gzip head mkdir mv taskset tee timeout xz zstd".split()
HOME = "/work"
CONFIG = "/etc/belay/belayd.conf"

# The ranges from which the manual takes its addresses.
NETWORK = ["address add 192.0.2.1/24 dev lo", "address add 10.0.0.5/24 dev lo"]

MOUNT = """
cd "$1"
for name in bin lib lib64 sbin; do ln -s usr/$name $name; done
mkdir usr proc sys work/build
mount --bind -o ro /usr usr
mount --bind -o ro /sys sys
mount --bind -o ro "$2" work/build
mount -t proc proc proc
mount -o remount,bind,ro proc
for name in null zero urandom; do touch dev/$name && mount --bind /dev/$name dev/$name; done
ln -s /proc/self/fd dev/fd
echo open
exec chroot . sleep infinity
"""

SUDO = '#!/bin/sh\nexec "$@"\n'

# As much of netcat as the manual uses: it sends its input, and prints the reply.
NETCAT = """#!/usr/bin/python3
import socket, sys
words = [word for word in sys.argv[1:] if not word.startswith("-")]
peer = socket.socket(socket.AF_UNIX if len(words) == 1 else socket.AF_INET)
peer.connect(words[0] if len(words) == 1 else (words[0], int(words[1])))
peer.sendall(sys.stdin.buffer.read())
peer.shutdown(socket.SHUT_WR)
sys.stdout.buffer.write(peer.makefile("rb").read())
"""


class Sandbox:
    def __init__(self, lab):
        self.host = lab.private_host()
        self.host.ip(*NETWORK)
        self.variables = ""
        self._daemon = None
        self._root = lab.new_path("root")
        self._furnish()
        unshare = ["unshare", "--mount", "--propagation=private"]
        holder = self.host.spawn(*unshare, "sh", "-ec", MOUNT, "sh", self._root, BUILD)
        holder.wait_for(lambda: holder.proc("comm") == "sleep\n", "the sandbox's mounts")
        self._shell = ["nsenter", f"--target={holder.pid}", "--mount", "--root", "--wd"]
        self._shell += ["/usr/bin/env", "-i", f"--chdir={HOME}", "PATH=/path", "LANG=C.UTF-8"]
        self._shell += ["/bin/bash", "--norc", "-eo", "pipefail", "-c"]

    def _furnish(self):
        for name in "dev", "etc/belay", "path", "run", "tmp", "work", "var/log", "var/lib/belay":
            self.path(f"/{name}").mkdir(parents=True)
        self.path("/tmp").chmod(0o1777)
        for name in "/etc/passwd", "/etc/group", "/etc/ld.so.cache":
            shutil.copy(name, self.path(name))
        self.path("/etc/hosts").write_text("127.0.0.1 localhost\n")
        shutil.copy(ROOT / "packaging/belayd.conf", self.path(CONFIG))
        for name in PROGRAMS:
            self.path(f"/path/{name}").symlink_to(
                program(name).replace(str(BUILD), f"{HOME}/build")
            )
        for name in TOOLS:
            self.path(f"/path/{name}").symlink_to(f"/usr/bin/{name}")
        for name, script in ("sudo", SUDO), ("nc", NETCAT):
            self.path(f"/path/{name}").write_text(script)
            self.path(f"/path/{name}").chmod(0o755)

    def path(self, name):
        """Where the test finds a file of the sandbox."""
        return self._root / (name if name.startswith("/") else f"{HOME}/{name}")[1:]

    def run(self, command):
        """The command must succeed. Returns both of its outputs, as a terminal would show them."""
        done = self.host.run(*self._shell, f"exec 2>&1\n{self.variables}{command}", check=False)
        assert done.returncode == 0, f"exit status {done.returncode}:\n{done.stdout}{done.stderr}"
        return done.stdout

    def serve(self, command):
        """Runs a daemon in place of the last, and returns what it has logged once it serves."""
        self.stop()
        self._daemon = self.host.spawn(
            *self._shell, f"{self.variables}exec {command}", stop_codes={0}
        )
        self._daemon.wait_for_log("belayd: ready")
        return self._daemon.log

    def need_daemon(self):
        """Starts one as the package does, unless one is running."""
        if not self._daemon:
            self.serve(f"belayd --config {CONFIG}")

    def stop(self):
        if self._daemon:
            self._daemon.stop()
        self._daemon = None

    def control(self):
        self.need_daemon()
        return control_connect(self.path(re.search(r"control socket (\S+)", self._daemon.log)[1]))
