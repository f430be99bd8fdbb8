"""A file object that passes its data through a compression program."""
from __future__ import annotations

import io
import os
import signal
import subprocess
from contextlib import ExitStack
from typing import IO, Any


class CompressionError(OSError):
    """The compression program is missing or failed."""


class PipeFile(io.RawIOBase):
    """Subclasses name the two commands, which filter standard input to standard output."""

    def __init__(self, filename: Any = None, mode: str = 'rb', *, stderr: Any = None,
                 fileobj: IO[bytes] | None = None) -> None:
        self._cleanup = ExitStack()
        if mode not in ('r', 'rb', 'w', 'wb'):
            raise ValueError(f'Invalid mode {mode!r}: a compressed file is either read or written')
        self._reading = mode[0] == 'r'
        self._command = self.get_decompress() if self._reading else self.get_compress()
        self._file = self._cleanup.enter_context(fileobj or open(filename, mode[0] + 'b'))
        ends: Any = (self._file, subprocess.PIPE) if self._reading else (subprocess.PIPE, self._file)
        try:
            self._process = subprocess.Popen(self._command, stdin=ends[0], stdout=ends[1], stderr=stderr)
        except FileNotFoundError as error:
            self._cleanup.close()
            raise CompressionError(f'The program {self._command[0]} is needed and is not on PATH') from error
        self._pipe: Any = self._process.stdout or self._process.stdin
        self._reported = False
        self._cleanup.callback(self._wait)
        self._cleanup.callback(self._pipe.close)

    def get_compress(self) -> list[str]:
        raise NotImplementedError

    def get_decompress(self) -> list[str]:
        raise NotImplementedError

    def _wait(self) -> None:
        status = self._process.wait()
        reader_left_early = self._reading and status == -signal.SIGPIPE
        if status and not reader_left_early and not self._reported:
            self._reported = True
            name = getattr(self._file, 'name', 'a stream')
            raise CompressionError(f'{" ".join(self._command)} failed with status {status} on {name}')

    def readable(self) -> bool:
        return self._reading

    def writable(self) -> bool:
        return not self._reading

    def fileno(self) -> int:
        return self._pipe.fileno()

    def readinto(self, buffer: Any) -> int:
        count = self._pipe.readinto(buffer)
        if not count and len(buffer):
            self._wait()
        return count

    def write(self, data: Any) -> int:
        return self._pipe.write(data)

    def flush(self) -> None:
        if hasattr(self, '_pipe'):
            self._pipe.flush()

    def close(self) -> None:
        with self._cleanup:
            super().close()


def open_wrap(cls: type[PipeFile], filename: Any, mode: str = 'rb', *, encoding: str | None = None,
              errors: str | None = None, newline: str | None = None, **kwargs: Any) -> Any:
    """Opens a path or a file object the way `gzip.open` does: binary, unless the mode has `t`."""
    is_text = 't' in mode
    if ('b' in mode) if is_text else (encoding, errors, newline) != (None, None, None):
        raise ValueError(f'Invalid mode {mode!r}: binary data has no text mode, encoding, errors or newline')
    is_path = isinstance(filename, (str, bytes, int, os.PathLike))
    if not is_path and not hasattr(filename, 'fileno'):
        raise TypeError(f'{filename!r} is neither a path nor an open file')
    raw: Any = cls(filename if is_path else None, mode.replace('t', ''), fileobj=None if is_path else filename,
                   **kwargs)
    return io.TextIOWrapper(raw, encoding, errors, newline) if is_text else raw
