"""Everything that one test starts, undone in reverse when it ends."""

import contextlib
import functools
import itertools
import os
import pathlib
import shutil
import tempfile

from .build import program
from .host import Host, need_privilege
from .process import Reaper
from .servers import Belayd, Server
from .wire import NIC_TRANSPORTS, Wire

TRANSPORTS = ("sockets", *NIC_TRANSPORTS)
LOOPBACK = "127.0.0.1"


class Lab:
    def __init__(self):
        self._undo = contextlib.ExitStack()
        self._serial = itertools.count()
        self.processes = []
        # Short enough for socket paths, and open to a daemon that has become another user.
        self.directory = pathlib.Path(tempfile.mkdtemp(prefix="belay-test-"))
        self.directory.chmod(0o1777)
        self.defer(shutil.rmtree, self.directory)
        leaks = shutil.copy(pathlib.Path(__file__).with_name("leaks.supp"), self.directory)
        self.leak_options = f"suppressions={leaks}:print_suppressions=0"
        self.reaper = Reaper()
        self.defer(self.reaper.close)

    def defer(self, function, *arguments):
        self._undo.callback(function, *arguments)

    def close(self):
        self._undo.close()

    def new_path(self, suffix):
        return self.directory / f"{next(self._serial)}.{suffix}"

    def adopt(self, pid):
        """Makes sure that a process that left our process group, as by `-d`, ends with the lab."""
        self.reaper.adopt(pid)

    def host(self):
        return Host(self)

    def private_host(self):
        """As host(), for a test that must not fall back on this machine's own network."""
        need_privilege()
        return Host(self)

    @functools.cached_property
    def local(self):
        """The host of all servers on kernel sockets, and of their clients."""
        return self.host()

    def wire(self, transport="af_xdp", **options):
        return Wire(self, transport, **options)

    def belayd(self, *flags, transport="sockets", shards=None, wire=None, **options):
        """
        Starts the daemon and waits until it serves. It must stop cleanly at the test's end.

        `wire` stands in for `transport` to set queues, IPv6 or the MTU, or to use a link again.
        The options are `host`, `port`, `control_path`, `belayd` (another copy of the program),
        `prefix` (words to go before it, such as a prlimit command) and those of Host.spawn.
        """
        if not wire and transport != "sockets":
            wire = self.wire(transport)
        host = wire.server if wire else options.pop("host", None) or self.local
        port = options.pop("port", None) or (11211 if wire else host.free_port())
        control_path = options.pop("control_path", None) or self.new_path("sock")
        argv = [*options.pop("prefix", ()), options.pop("belayd", None) or program("belayd")]
        argv += ["-p", port, "--control", control_path, *(wire.flags if wire else [])]
        argv += [*(["-t", shards] if shards else []), *flags]
        process = host.spawn(*argv, stop_codes={0}, **options)
        process.wait_for_log("belayd: ready")
        if wire:
            wire.plug_in()
        client, address = (wire.client, wire.server_ip) if wire else (host, LOOPBACK)
        return Belayd(process, host, client, address, port, control_path=control_path, wire=wire)

    def memcached(self, *flags, host=None, env=None):
        """Debian's memcached, on TCP and UDP."""
        host = host or self.local
        port = host.free_port()
        user = ["-u", "root"] if os.geteuid() == 0 else []
        listen = ["-l", LOOPBACK, "-p", port, "-U", port]
        process = host.spawn("memcached", "-t", 1, *listen, *user, *flags, env=env)
        process.wait_for(lambda: host.listening(port), "memcached to listen")
        # Left to itself, it takes up to a second to stop.
        self.defer(process.kill)
        return Server(process, host, host, LOOPBACK, port)
