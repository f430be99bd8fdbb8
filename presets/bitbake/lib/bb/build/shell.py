"""Runs a shell function of the metadata from its run file, and relays the messages that it sends."""
from __future__ import annotations

import os
import shlex
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, Callable, Iterator

import bb
import bb.build
import bb.process
import bb.progress
from bb import _bridge
from bb._requests import RequestError
from bb.build import plugin_changes, too_long

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

PREAMBLE = '''#!/bin/sh

tapbake_explain_exit() {
    [ "$1" = 0 ] || echo "WARNING: exit code $1 from a shell command.${2:+ The last one was: $2}"
    exit "$1"
}
trap 'tapbake_explain_exit $? "${BASH_COMMAND-}"' 0
set -e

'''
_ENDING = '''
status=$?
trap '' 0
exit $status
'''
_LONGEST_LINE = 65536

# Descriptors that the shell and all that it starts must hold.
inherited_descriptors: list[int] = []


def _send_debug(text: str) -> None:
    level, _, message = text.partition(' ')
    bb.debug(*((int(level), message) if level.isdigit() else (1, text)))


# The shell exits by itself after a fatal message.
_COMMANDS: dict[str, Callable[[str], None]] = {
    'bbplain': bb.plain,
    'bbnote': bb.note,
    'bbverbnote': bb.verbnote,
    'bbwarn': bb.warn,
    'bberror': bb.error,
    'bbfatal': bb.error,
    'bbfatal_log': lambda text: bb.error(text, forcelog=True),
    'bbdebug': _send_debug,
}


class _Messages:
    """Reads `COMMAND TEXT\\0` from the pipe ${T}/fifo.PID."""

    def __init__(self, temp: str) -> None:
        self._path = os.path.join(temp, f'fifo.{os.getpid()}')
        self._partial = b''
        try:
            os.mkfifo(self._path)
        except FileExistsError:
            os.unlink(self._path)
            os.mkfifo(self._path)
        # Holding the writing end too keeps the pipe from ending after each message.
        self.descriptor = os.open(self._path, os.O_RDWR)

    def receive(self, data: bytes) -> None:
        *messages, self._partial = (self._partial + data).split(b'\0')
        for message in messages:
            command, _, text = message.decode(errors='replace').partition(' ')
            if command in _COMMANDS:
                _COMMANDS[command](text)
            else:
                bb.warn(f"Unrecognised command '{command}' on {self._path}")

    def close(self) -> None:
        os.close(self.descriptor)
        with suppress(FileNotFoundError):
            os.unlink(self._path)


class _Console(bb.progress.StandardOutput):
    """Under -v, output becomes messages, which reach both the console and the log."""

    _unfinished = ''

    def write(self, string: str) -> None:
        """A line may arrive in pieces, as each word of a traced command does."""
        lines, ending, self._unfinished = (self._unfinished + string).rpartition('\n')
        if ending:
            bb.plain(lines)
        if len(self._unfinished) > _LONGEST_LINE:
            self.end_line()

    def end_line(self) -> None:
        if self._unfinished:
            bb.plain(self._unfinished)
        self._unfinished = ''


@contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    """The whole group gets such a signal. The shell has time for its traps before this process goes."""
    if not inherited_descriptors or threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    before = {number: signal.signal(number, lambda caught, _: received.append(caught))
              for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            os.kill(os.getpid(), received[0])


def _write_run_file(func: str, definitions: str, path: str, cwd: str | None, traced: bool) -> None:
    parts = [PREAMBLE, definitions]
    if traced:
        parts.append('set -x\n')
    if cwd:
        parts.append(f'cd {shlex.quote(cwd)}\n')
    with open(path, 'wb') as script:
        script.write(''.join([*parts, func, '\n', _ENDING]).encode(errors='surrogateescape'))
        os.fchmod(script.fileno(), 0o775)


def _output_filter(func: str, d: DataSmart, progress: str | None, console: _Console) -> Any:
    """What must see the output. With nothing, the shell writes straight to the log."""
    captured = sys.stdout is not sys.__stdout__
    target = console if bb.build.verboseStdoutLogging and not captured else None
    if progress:
        return bb.progress.handler_for_flag(func, progress, d, target or bb.progress.StandardOutput())
    return bb.progress.StandardOutput() if captured else target


def _prepare(func: str, d: DataSmart, plan: dict[str, Any], run_file: str, cwd: str | None) -> plugin_changes.Launch:
    """The run file is there before plugins see the command, since they may read it."""
    definitions = _bridge.call('tasks.shellScript', d, func)
    traced = plan['traced'] or bb.build.verboseShellLogging
    _write_run_file(func, definitions, run_file, cwd, traced)
    argv = [*plan['wrapper'], run_file] if plan['wrapper'] else ['/bin/sh', run_file]
    try:
        launch = plugin_changes.prepare(argv, cwd, definitions, d)
    except RequestError as error:
        bb.fatal(f'Cannot run {func}: {error}')
    if launch.overrides or launch.cwd:
        _write_run_file(func, definitions + launch.overrides, run_file, launch.cwd or cwd, traced)
    return launch


def _start(func: str, d: DataSmart, launch: plugin_changes.Launch, is_piped: bool) -> bb.process.Popen:
    try:
        return bb.process.start(launch.argv, env=launch.env, cwd=launch.cwd, stdin=subprocess.DEVNULL,
                                stdout=subprocess.PIPE if is_piped else None, stderr=subprocess.STDOUT,
                                pass_fds=inherited_descriptors)
    except bb.process.CmdError as error:
        if too_long.is_cause_of(error):
            error.msg = f'{error.msg}{too_long.explain(func, d)}'
        raise


def run_shell(func: str, d: DataSmart, plan: dict[str, Any], run_file: str, cwd: str | None) -> None:
    launch = _prepare(func, d, plan, run_file, cwd)
    console = _Console()
    output = _output_filter(func, d, plan['progress'], console)
    bb.debug(2, f'Executing shell function {func}')
    sys.stdout.flush()
    with ExitStack() as afterwards:
        afterwards.enter_context(_stop_signals_deferred())
        afterwards.callback(console.end_line)
        messages = _Messages(plan['temp'])
        afterwards.callback(messages.close)
        readers: dict[int, Callable[[bytes], None]] = {messages.descriptor: messages.receive}
        shell = _start(func, d, launch, bool(output))
        if shell.stdout:
            afterwards.enter_context(output)
            readers[afterwards.enter_context(shell.stdout).fileno()] = bb.process.text_relay(output)
        status = bb.process.relay_until_exit(shell, readers)
    if status:
        failure = bb.process.ExecutionError(run_file, status)
        failure.extra_message = f'\nThe function {func} is defined at {plan["file"]}:{plan["line"]}'
        if too_long.is_in_log(d):
            failure.extra_message += too_long.explain(func, d)
        raise failure
    bb.debug(2, f'Shell function {func} finished')
