"""Sends the messages and events of the running task, and of its forks, to the main thread."""
from __future__ import annotations

import logging
import os
from typing import Any

import bb.build
import bb.event
import bb.msg
from bb import _bridge, _inline
from bb._task.log import DEEPEST_DEBUG

ticket = 0
lowest_level = logging.WARNING
is_connected = False


def _forward_record(record: logging.LogRecord) -> None:
    if _inline.depth:
        # The host must not take the expression for pure.
        _bridge.write('logged')
    if record.levelno >= lowest_level:
        fields = {'level': record.levelno, 'message': record.getMessage(), 'logger': record.name}
        _bridge.notify('tasks.log', ticket, fields)


def _forward_event(event: Any, d: Any) -> None:
    if isinstance(event, bb.build.TaskProgress):
        _bridge.notify('tasks.progress', ticket, event.progress, event.rate)
    elif isinstance(event, bb.event.LogExecTTY):
        _bridge.notify('build.attachTerminal', event.msg, event.prog, event.sleep_delay, event.retries)
    elif type(event).__name__ == 'taskUniHashUpdate':
        _bridge.notify('tasks.unihash', ticket, event.taskid, event.unihash)


def connect() -> None:
    global is_connected
    is_connected = True
    bb.msg.set_sink(_forward_record, DEEPEST_DEBUG)
    bb.event.worker_fire = _forward_event
    bb.event.worker_pid = os.getpid()
