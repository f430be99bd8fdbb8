"""Tracebacks as text, for layers written for the older releases."""
from __future__ import annotations

import traceback
from types import TracebackType
from typing import Callable, Sequence


def extract_traceback(tb: TracebackType | None, context: int = 1) -> list[traceback.FrameSummary]:
    return list(traceback.extract_tb(tb))


def format_extracted(extracted: Sequence[traceback.FrameSummary], formatter: Callable[[str], str] | None = None,
                     limit: int | None = None) -> list[str]:
    """Text for the innermost `limit` frames. `formatter` may decorate each line of source."""
    return [f'  File "{frame.filename}", line {frame.lineno}, in {frame.name}\n'
            + (f'    {(formatter or str)(frame.line)}\n' if frame.line else '')
            for frame in extracted[-(limit or 0):]]


def format_exception(etype: type[BaseException], value: BaseException,
                     tb: TracebackType | Sequence[traceback.FrameSummary], context: int = 1, limit: int | None = None,
                     formatter: Callable[[str], str] | None = None) -> list[str]:
    frames = extract_traceback(tb) if isinstance(tb, TracebackType) else tb
    return ['Traceback (most recent call last):\n', *format_extracted(frames, formatter, limit),
            *traceback.format_exception_only(etype, value)]


def to_string(exc: BaseException) -> str:
    return f'Exited with "{exc.code}"' if isinstance(exc, SystemExit) and not isinstance(exc.code, str) else str(exc)
