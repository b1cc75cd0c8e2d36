"""Ways to hurt a running daemon."""

import contextlib
import ctypes
import os
import resource

from .host import libc, need_privilege
from .wait import wait_until

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_ALL = 0x40000000


def _ptrace(request, thread):
    libc("ptrace", request, thread, ctypes.c_void_p(), ctypes.c_void_p())


@contextlib.contextmanager
def stalled(process, thread):
    """Stops one thread, inside a system call so that it holds none of the C library's locks."""
    need_privilege()

    def stop_in_a_call():
        _ptrace(PTRACE_SEIZE, thread)
        _ptrace(PTRACE_INTERRUPT, thread)
        os.waitpid(thread, WAIT_ALL)
        in_a_call = not process.proc(f"task/{thread}/syscall").startswith("-1")
        if not in_a_call:
            _ptrace(PTRACE_DETACH, thread)
        return in_a_call

    wait_until(stop_in_a_call, "the thread to make a system call")
    try:
        yield
    finally:
        _ptrace(PTRACE_DETACH, thread)


def stalled_shard(daemon, shard):
    return stalled(daemon.process, daemon.process.threads()[f"shard-{shard}"])


def stalled_control_core(daemon):
    return stalled(daemon.process, daemon.process.pid)


def cap_memory(process, mebibytes):
    """From now on the process can map only this much more; after that malloc fails."""
    cap = process.memory("VmData") + (mebibytes << 20)
    resource.prlimit(process.pid, resource.RLIMIT_DATA, (cap, cap))
