"""Linux facilities for the current process."""
from __future__ import annotations

import fcntl
import os
from contextlib import contextmanager
from typing import Any, Iterator

import bb

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15
_CLONE_NEWUSER = 0x10000000
_CLONE_NEWNET = 0x40000000
_SIOCGIFFLAGS = 0x8913
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1
# The C library has no wrapper for this system call, and its number depends on the processor.
_SYS_IOPRIO_SET = {'x86_64': 251, 'i686': 289, 'i586': 289, 'i386': 289, 'aarch64': 30, 'riscv64': 30,
                   'loongarch64': 30, 'armv7l': 314, 'ppc64': 273, 'ppc64le': 273, 's390x': 282}


class PrCtlError(Exception):
    """prctl(2) failed."""


def _call_libc(function: str, *args: Any) -> str | None:
    """Returns the reason for a failure."""
    import ctypes
    failed = getattr(ctypes.CDLL(None, use_errno=True), function)(*args) != 0
    return os.strerror(ctypes.get_errno()) if failed else None


def cpu_count() -> int:
    """The processors that this process may use."""
    return len(os.sched_getaffinity(0))


def nonblockingfd(fd: Any) -> None:
    """Takes a descriptor or a file object."""
    os.set_blocking(fd if isinstance(fd, int) else fd.fileno(), False)


def signal_on_parent_exit(signame: str) -> None:
    import signal
    failure = _call_libc('prctl', _PR_SET_PDEATHSIG, int(getattr(signal, signame)), 0, 0, 0)
    if failure:
        raise PrCtlError(f'Cannot ask for {signame} when the parent exits: {failure}')


def set_process_name(name: str) -> None:
    """The name that `top` shows."""
    _call_libc('prctl', _PR_SET_NAME, name.encode(), 0, 0, 0)


def ioprio_set(who: int, cls: int, value: int) -> None:
    """Sets the I/O scheduling class and level of process `who`."""
    machine = os.uname().machine
    if machine not in _SYS_IOPRIO_SET:
        bb.warn(f'I/O priorities are not supported on {machine}')
        return
    failure = _call_libc('syscall', _SYS_IOPRIO_SET[machine], 1, who, cls << 13 | value)
    if failure:
        raise ValueError(f'Cannot set the I/O priority {cls}.{value}: {failure}')


def disable_network(uid: int | None = None, gid: int | None = None) -> None:
    """Moves this process to an empty network namespace, where the host lets ordinary users make one."""
    user = os.getuid() if uid is None else uid
    group = os.getgid() if gid is None else gid
    failure = _call_libc('unshare', _CLONE_NEWUSER | _CLONE_NEWNET)
    if failure:
        bb.debug(1, f'The network stays reachable, as this host refuses a new namespace: {failure}')
        return
    # The kernel takes a group map only once setgroups is denied.
    for name, text in (('setgroups', 'deny'), ('uid_map', f'{user} {user} 1'), ('gid_map', f'{group} {group} 1')):
        with open(f'/proc/self/{name}', 'w') as file:
            file.write(text)


def enable_loopback_networking() -> None:
    """Brings `lo` up after `disable_network`. The kernel then gives it its addresses."""
    import socket
    import struct
    request = struct.Struct('16sH22x')
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        _, flags = request.unpack(fcntl.ioctl(handle, _SIOCGIFFLAGS, request.pack(b'lo', 0)))
        fcntl.ioctl(handle, _SIOCSIFFLAGS, request.pack(b'lo', flags | _IFF_UP))


def is_local_uid(uid: int | str = '') -> bool:
    """Whether /etc/passwd has the user, who can then be looked up without the network."""
    wanted = [str(uid or os.getuid())]
    with open('/etc/passwd', errors='replace') as accounts:
        return any(line.split(':')[2:3] == wanted for line in accounts)


@contextmanager
def timeout(seconds: int) -> Iterator[None]:
    """Sends this process a harmless SIGALRM if the block takes longer."""
    import signal
    previous = signal.signal(signal.SIGALRM, lambda number, frame: None)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def multiprocessingpool(*args: Any, **kwargs: Any) -> Any:
    """A pool of forks, whatever the default way to start them is."""
    import multiprocessing
    return multiprocessing.get_context('fork').Pool(*args, **kwargs)
