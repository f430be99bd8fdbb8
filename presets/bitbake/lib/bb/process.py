"""Runs commands for layers."""
from __future__ import annotations

import codecs
import os
import select
import signal
import subprocess
from contextlib import ExitStack, suppress
from typing import IO, Any, Callable, Iterable, Sequence

_PIPE_CAPACITY = 1 << 16
_EXIT_POLL_MILLISECONDS = 10


def subprocess_setup() -> None:
    """A `preexec_fn` that undoes Python's ignoring of SIGPIPE."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)


class CmdError(RuntimeError):
    """A command could not be run."""

    def __init__(self, command: str | Sequence[str], msg: object = None) -> None:
        self.command = command
        self.msg = msg

    def __str__(self) -> str:
        line = self.command if isinstance(self.command, str) else subprocess.list2cmdline(self.command)
        return f"Execution of '{line}' failed{self._cause()}"

    def _cause(self) -> str:
        return f': {self.msg}' if self.msg else ''


class NotFoundError(CmdError):
    def _cause(self) -> str:
        return ': command not found'


class ExecutionError(CmdError):
    """A command ran and failed."""

    def __init__(self, command: str | Sequence[str], exitcode: int, stdout: str | None = None,
                 stderr: str | None = None) -> None:
        super().__init__(command)
        self.exitcode = exitcode
        self.stdout = stdout
        self.stderr = stderr
        self.extra_message: str | None = None

    def _cause(self) -> str:
        output = (self.stderr or '') + (self.stdout or '')
        return f' with exit code {self.exitcode}' + (output and f':\n{output}') + (self.extra_message or '')


class Popen(subprocess.Popen):
    """`subprocess.Popen` with pipes for all three streams unless told otherwise."""

    defaults: dict[str, Any] = dict.fromkeys(('stdin', 'stdout', 'stderr'), subprocess.PIPE)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{**self.defaults, **kwargs})


def start(command: str | Sequence[str], **options: Any) -> Popen:
    try:
        return Popen(command, **options)
    except FileNotFoundError as error:
        raise NotFoundError(command) from error
    except OSError as error:
        raise CmdError(command, error) from error


def text_relay(log: Any, kept: list[str] | None = None) -> Callable[[bytes], None]:
    """A reader for `relay_until_exit` that writes text to `log`, whole characters at a time."""
    decoder = codecs.getincrementaldecoder('utf-8')('replace')

    def relay(data: bytes) -> None:
        text = decoder.decode(data)
        log.write(text)
        log.flush()
        if kept is not None:
            kept.append(text)
    return relay


def relay_until_exit(child: subprocess.Popen[bytes], readers: dict[int, Callable[[bytes], None]]) -> int:
    """Hands what arrives on each descriptor to its reader. It does not wait for what the child left running."""
    waiter = select.poll()
    for descriptor in readers:
        waiter.register(descriptor, select.POLLIN)

    def read_ready(milliseconds: int) -> None:
        for descriptor, _ in waiter.poll(milliseconds):
            if descriptor in readers:
                data = os.read(descriptor, _PIPE_CAPACITY)
                if data:
                    readers[descriptor](data)
                else:
                    waiter.unregister(descriptor)

    with ExitStack() as afterwards:
        timeout = _EXIT_POLL_MILLISECONDS
        # An old Python or kernel cannot wait for a process and for pipes at once.
        with suppress(AttributeError, OSError):
            exit_notice = os.pidfd_open(child.pid)
            afterwards.callback(os.close, exit_notice)
            waiter.register(exit_notice, select.POLLIN)
            timeout = -1
        while True:
            read_ready(timeout)
            if child.poll() is not None:
                break
    read_ready(0)
    return child.returncode


def _feed(stream: IO[bytes], data: bytes | None) -> None:
    with suppress(BrokenPipeError), stream:
        stream.write(data or b'')


def _communicate_logged(child: Popen, data: bytes | None, log: Any,
                        extra: Iterable[tuple[IO[bytes], Callable[[bytes], None]]]) -> tuple[str, str]:
    import threading
    if child.stdin:
        threading.Thread(target=_feed, args=(child.stdin, data), daemon=True).start()
    readers = {file.fileno(): reader for file, reader in extra}
    out: list[str] = []
    err: list[str] = []
    with ExitStack() as afterwards:
        for stream, kept in (child.stdout, out), (child.stderr, err):
            if stream:
                readers[afterwards.enter_context(stream).fileno()] = text_relay(log, kept)
        relay_until_exit(child, readers)
    return ''.join(out), ''.join(err)


def run(cmd: str | Sequence[str], input: bytes | None = None, log: Any = None,
        extrafiles: Iterable[tuple[IO[bytes], Callable[[bytes], None]]] | None = None,
        **options: Any) -> tuple[Any, Any]:
    """Returns a command's output and error text, and copies them to `log` as they come. A string is a shell line."""
    child = start(cmd, **{'shell': isinstance(cmd, str), **options})
    if log:
        stdout, stderr = _communicate_logged(child, input, log, extrafiles or ())
    else:
        stdout, stderr = (text.decode(errors='replace') if isinstance(text, bytes) else text
                          for text in child.communicate(input))
    if child.returncode:
        raise ExecutionError(cmd, child.returncode, *(() if log else (stdout, stderr)))
    return stdout, stderr
