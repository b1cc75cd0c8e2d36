"""Running servers, as their clients see them."""

import socket

from .clients import Tcp, Udp, control_call
from .host import privileged

SO_RCVBUFFORCE = 33
UDP_RECEIVE_BUFFER = 16 << 20  # room for the whole of the longest reply


class Server:
    """Anything that speaks memcached's protocol. It runs on `host` and is used from `client`."""

    def __init__(self, process, host, client, address, port):
        self.process = process
        self.host = host
        self.client = client
        self.address = address
        self.port = port

    @property
    def endpoint(self):
        return f"{self.address}:{self.port}"

    def tcp(self, address=None, source=None, client=None):
        connection = self._connect(socket.SOCK_STREAM, address, source, client)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return Tcp(connection)

    def udp(self, address=None, source=None, client=None):
        connection = self._connect(socket.SOCK_DGRAM, address, source, client)
        option = SO_RCVBUFFORCE if privileged() else socket.SO_RCVBUF
        connection.setsockopt(socket.SOL_SOCKET, option, UDP_RECEIVE_BUFFER)
        return Udp(connection)

    def _connect(self, kind, address, source, client):
        address = address or self.address
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        connection = (client or self.client).socket(family, kind)
        if source:
            connection.bind((source, 0))
        connection.connect((address, self.port))
        return connection


class Belayd(Server):
    """`wire` is None on kernel sockets."""

    def __init__(self, *server, control_path, wire):
        super().__init__(*server)
        self.control_path = control_path
        self.wire = wire

    def control(self, command, **arguments):
        """The result of a control-socket command. A refusal raises ControlError."""
        return control_call(self.control_path, command, **arguments)

    def stats(self):
        return self.control("stats")

    def wait_for_stat(self, name, at_least=1):
        self.process.wait_for(lambda: self.stats()[name] >= at_least, f"{name} >= {at_least}")
