"""What the system tests share. Each test starts from the `lab` fixture, a `Lab`."""

from .build import ROOT, program, sanitizers
from .clients import ControlError, Tcp, Udp, control_call, control_connect, set_command, value_reply
from .host import Host, need_privilege
from .lab import TRANSPORTS, Lab
from .process import Process
from .servers import Belayd, Server
from .wait import PATIENCE, wait_until
from .wire import NIC_TRANSPORTS, Wire

__all__ = [
    "NIC_TRANSPORTS",
    "PATIENCE",
    "ROOT",
    "TRANSPORTS",
    "Belayd",
    "ControlError",
    "Host",
    "Lab",
    "Process",
    "Server",
    "Tcp",
    "Udp",
    "Wire",
    "control_call",
    "control_connect",
    "need_privilege",
    "program",
    "sanitizers",
    "set_command",
    "value_reply",
    "wait_until",
]
