"""Forks the processes that run tasks. tasks/worker-watch.ts tells what their two connections are for."""
from __future__ import annotations

import fcntl
import gc
import importlib
import os
import signal
import socket
import traceback
from contextlib import suppress
from typing import Any, NoReturn

import bb.build.shell
import bb.utils
from bb import _bridge
from bb._task.run import run_task

# Well above the descriptors that scripts pick for themselves.
_LIFELINE_DESCRIPTOR = 250
# What is imported before the fork is imported once for all tasks.
_FOR_EVERY_TASK = ('ctypes', 'dis')
_FOR_PYTHON_TASKS = ('glob', 'shutil', 'bb.siggen', 'bb.fetch2')


def _connect(address: str) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(address)
    return connection


def _die_with_runner(lifeline: socket.socket) -> None:
    """Has the kernel kill this process group as soon as the other end closes."""
    with lifeline:
        descriptor = fcntl.fcntl(lifeline, fcntl.F_DUPFD, _LIFELINE_DESCRIPTOR)
        bb.build.shell.inherited_descriptors.append(descriptor)
        fcntl.fcntl(descriptor, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_ASYNC)
        with suppress(BlockingIOError):
            if not lifeline.recv(1, socket.MSG_DONTWAIT):
                os._exit(1)


def _run_watching(ticket: int) -> dict[str, Any]:
    """A worker whose task leaves a process behind takes no other, whose failure would end that process."""
    reader, low = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    writer = fcntl.fcntl(low, fcntl.F_DUPFD, _LIFELINE_DESCRIPTOR)
    os.close(low)
    bb.build.shell.inherited_descriptors.append(writer)
    report = run_task(ticket)
    bb.build.shell.inherited_descriptors.remove(writer)
    os.close(writer)
    try:
        os.read(reader, 1)
    except BlockingIOError:
        report['reusable'] = False
    os.close(reader)
    return report


def _work(ticket: int | None, presence: socket.socket, lifeline: socket.socket, plain: bool) -> NoReturn:
    try:
        # Without a controlling terminal, only the runner decides what Ctrl-C does to a task.
        os.setsid()
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            signal.signal(number, signal.SIG_DFL)
        _die_with_runner(lifeline)
        presence.sendall(b'\n')
        os.register_at_fork(after_in_child=presence.close)
        with open(os.devnull, 'w') as nowhere:
            os.dup2(nowhere.fileno(), 1)
        worker, home, umask = os.getpid(), os.getcwd(), os.umask(0)
        while ticket is not None:
            os.chdir(home)
            os.umask(umask)
            report = _run_watching(ticket) if plain else run_task(ticket)
            # A fork that the task let run off its end must not speak for the task.
            ticket = _bridge.request('tasks.finished', ticket, report) if os.getpid() == worker else None
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def fork_worker(ticket: int, address: str, environment: dict[str, str], plain: bool) -> int:
    for module in _FOR_EVERY_TASK + (() if plain else _FOR_PYTHON_TASKS):
        importlib.import_module(module)
    # Connecting first means that even a fork that dies at once is noticed.
    with _connect(address) as presence, _connect(address) as lifeline:
        presence.sendall(str(ticket).encode())
        # pseudo reads its settings when a process forks.
        with bb.utils.environment(**environment):
            # The fork's collector would otherwise write to, and so copy, every page.
            gc.freeze()
            pid = os.fork()
            if pid == 0:
                _work(ticket, presence, lifeline, plain)
            gc.unfreeze()
    return pid


def reap(pid: int) -> dict[str, str | int]:
    """`status` is negative for a signal."""
    _, status = os.waitpid(pid, 0)
    if not os.WIFSIGNALED(status):
        return {'status': os.WEXITSTATUS(status), 'description': f'exited with status {os.WEXITSTATUS(status)}'}
    number = os.WTERMSIG(status)
    name = next((known.name for known in signal.Signals if known == number), f'signal {number}')
    return {'status': -number, 'description': f'was killed by {name}'}
