"""A task's log file, which takes all of its output and every message."""
from __future__ import annotations

import logging
import os
import sys
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Iterator

import bb
import bb.msg
from bb import _bridge
from bb.build.functions import ensure_folder, file_name, link_latest

LOGGER = logging.getLogger('BitBake')
DEEPEST_DEBUG = logging.DEBUG - 2
_FORMATTER = bb.msg.BBLogFormatter('%(levelname)s: %(message)s')


class TaskLog(logging.Handler):
    def __init__(self, temp: str, template: str, task: str) -> None:
        super().__init__(DEEPEST_DEBUG)
        self._task = task
        self._temp = temp
        self._file_name = file_name('BB_LOGFMT', template, task=task)
        self._link = os.path.join(temp, f'log.{task}')
        self.path = os.path.join(temp, self._file_name)
        self.exists = False
        self.error_printed = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.error_printed = not getattr(record, 'forcelog', False)
        # On a full disk the message must still reach the console.
        with suppress(OSError):
            if sys.__stdout__:
                sys.__stdout__.flush()
            os.write(self._descriptor, f'{_FORMATTER.format(record)}\n'.encode(errors='backslashreplace'))

    def _note_order(self) -> None:
        timed = _bridge.release['tasks']['timedTaskOrder']
        when = datetime.now().strftime('%Y%m%d-%H%M%S.%f ') if timed else ''
        with open(os.path.join(self._temp, 'log.task_order'), 'ab', buffering=0) as order:
            order.write(os.fsencode(f'{when}{self._task} ({os.getpid()}): {self._file_name}\n'))

    @contextmanager
    def capturing(self) -> Iterator[None]:
        ensure_folder(os.path.dirname(self.path))
        self._note_order()
        link_latest(self._link, self._file_name)
        self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o666)
        self.exists = True
        originals = {stream: os.dup(stream) for stream in (1, 2)}
        for stream in originals:
            os.dup2(self._descriptor, stream)
        LOGGER.addHandler(self)
        try:
            yield
        finally:
            LOGGER.removeHandler(self)
            for file in sys.stdout, sys.stderr:
                with suppress(OSError, ValueError):
                    file.flush()
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
            self.exists = os.fstat(self._descriptor).st_size > 0
            os.close(self._descriptor)
            for path in () if self.exists else (self.path, self._link):
                with suppress(FileNotFoundError):
                    os.unlink(path)
