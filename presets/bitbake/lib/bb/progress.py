"""Turns a task's output, or its stages, into progress events."""
from __future__ import annotations

import builtins
import re
import sys
import time
from typing import TYPE_CHECKING, Any, Sequence

import bb
import bb.build
import bb.event
import bb.methodpool

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

_TERMINAL_CODE = re.compile(r'\x1b\[[0-?]*[ -/]*[@-~]')
_REPEAT_SECONDS = 1


def filter_color_n(string: str) -> tuple[str, int]:
    """The text without terminal codes, and how many it had."""
    return _TERMINAL_CODE.subn('', string)


def filter_color(string: str) -> str:
    return filter_color_n(string)[0]


class _Scope:
    def __enter__(self) -> Any:
        return self

    def __exit__(self, *excinfo: Any) -> None:
        pass


class StandardOutput(_Scope):
    """Writes to whatever `sys.stdout` is at the time, and never closes it."""

    def write(self, string: str) -> None:
        sys.stdout.write(string)

    def flush(self) -> None:
        sys.stdout.flush()


class ProgressHandler(_Scope):
    """A file that passes text on. Subclasses read the text and call `update`."""

    def __init__(self, d: DataSmart, outfile: Any = None) -> None:
        self._data = d
        self._outfile = outfile or StandardOutput()
        self._progress: float = 0
        self._repeat_at = 0.0

    def write(self, string: str) -> None:
        self._outfile.write(string)

    def flush(self) -> None:
        self._outfile.flush()

    def update(self, progress: float, rate: str | None = None) -> None:
        capped, now = min(progress, 100), time.monotonic()
        if capped != self._progress or now > self._repeat_at:
            self._progress, self._repeat_at = capped, now + _REPEAT_SECONDS
            self._fire_progress(capped, rate)

    def _fire_progress(self, taskprogress: float, rate: str | None = None) -> None:
        bb.event.fire(bb.build.TaskProgress(taskprogress, rate), self._data)


class LineFilterProgressHandler(ProgressHandler):
    """Shows each line to `writeline`, and passes on those for which it is true."""

    def __init__(self, d: DataSmart, outfile: Any = None) -> None:
        super().__init__(d, outfile)
        self._unfinished = ''

    def write(self, string: str) -> None:
        *ended, rest = (self._unfinished + string).split('\n')
        *redrawn, self._unfinished = rest.split('\r')
        # Of a line that was drawn several times, the last state counts.
        for line in [text.rpartition('\r')[2] + '\n' for text in ended] + [text + '\r' for text in redrawn]:
            if self.writeline(filter_color(line)):
                super().write(line)

    def writeline(self, line: str) -> bool:
        return True


class BasicProgressHandler(ProgressHandler):
    """The pattern's group is a percentage."""

    def __init__(self, d: DataSmart, regex: str = r'(\d+)%', outfile: Any = None) -> None:
        super().__init__(d, outfile)
        self._regex = re.compile(regex)
        self._fire_progress(0)

    def write(self, string: str) -> None:
        for found in self._regex.findall(filter_color(string))[-1:]:
            self.update(self._percentage(found))
        super().write(string)

    def _percentage(self, found: Any) -> float:
        return int(found)


class OutOfProgressHandler(BasicProgressHandler):
    """The pattern's two groups are the steps done and the steps in all."""

    def _percentage(self, found: Any) -> float:
        done, total = float(found[0]), float(found[1])
        return 100 * done / total if total else 0


def handler_for_flag(func: str, flag: str, d: DataSmart, outfile: Any) -> Any:
    """What a [progress] flag asks for. If it names nothing known, there is a warning and `outfile` comes back."""
    kind, _, argument = flag.partition(':')
    if flag == 'percent':
        return BasicProgressHandler(d, outfile=outfile)
    if argument and kind in ('percent', 'outof'):
        try:
            return (OutOfProgressHandler if kind == 'outof' else BasicProgressHandler)(d, argument, outfile)
        except re.error as error:
            bb.fatal(f'{func}[progress] = "{flag}" holds a bad pattern: {error}')
    if kind == 'custom':
        dotted, _, otherargs = argument.partition(':')
        first, *rest = dotted.split('.')
        found = bb.methodpool.context.get(first) or getattr(builtins, first, None)
        for name in rest:
            found = getattr(found, name, None)
        if found:
            return found(d, outfile=outfile, otherargs=otherargs or None)
    bb.warn(f'{func}[progress] = "{flag}" is ignored: it is not percent, percent:REGEX, outof:REGEX or custom:CLASS '
            'with a class that exists')
    return outfile


class MultiStageProgressReporter(_Scope):
    """Progress over stages of given weights. Call `next_stage` before each, the first one too.

    With `debug`, `finish` reports how long each stage took, to choose the weights by.
    """

    def __init__(self, d: DataSmart, stage_weights: Sequence[float], debug: bool = False) -> None:
        self._data = d
        self._shares = [100 * weight / sum(stage_weights) for weight in stage_weights]
        self._debug = debug
        self._stage_starts: list[float] = []
        self._stage_total: float | None = None
        self._fire_progress(0)

    def next_stage(self, stage_total: float | None = None) -> None:
        self._stage_starts.append(time.monotonic())
        self._stage_total = stage_total
        if len(self._stage_starts) > len(self._shares) and not self._debug:
            bb.warn(f'A progress reporter with {len(self._shares)} stages was taken to a further one')
        if len(self._stage_starts) > 1:
            self.update(0)

    def update(self, stage_progress: float) -> None:
        """Out of the stage's total, or of 100 if it has none."""
        stage = len(self._stage_starts) - 1
        if stage < 0:
            bb.warn('A progress reporter was updated before its first next_stage()')
            return
        share = sum(self._shares[stage:stage + 1])
        self._fire_progress(min(100, sum(self._shares[:stage]) + share * stage_progress / (self._stage_total or 100)))

    def finish(self) -> None:
        if self._debug and self._stage_starts:
            self._debug = False
            ends = [*self._stage_starts[1:], time.monotonic()]
            seconds = [round(end - start, 2) for start, end in zip(self._stage_starts, ends)]
            bb.warn(f'Stage weights, in seconds: {seconds}')

    def _fire_progress(self, taskprogress: float) -> None:
        bb.event.fire(bb.build.TaskProgress(taskprogress), self._data)
