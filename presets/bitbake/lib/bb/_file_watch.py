"""Notices the files that Python opens while recipes are parsed."""
import contextlib
import os
import sys
from typing import Any, Iterator, List, Optional

from bb import _bridge

_is_hooked = False
_read: Optional[List[str]] = None
_reports_writes = False


def _audit(event: str, args: Any) -> None:
    # Only the built-in `open` gives a mode; the import system does not.
    if event != "open" or not args[1] or isinstance(args[0], int):
        return
    if args[1][0] != "r" or "+" in args[1]:
        if _reports_writes or _read is not None:
            _bridge.write("wroteFiles")
    elif _read is not None:
        _read.append(os.path.abspath(os.fsdecode(args[0])))


def _hook() -> None:
    global _is_hooked
    if not _is_hooked:
        _is_hooked = True
        sys.addaudithook(_audit)
        os.register_at_fork(after_in_child=lambda: report_writes(False))


def report_writes(wanted: bool = True) -> None:
    """A recipe that writes files while it is parsed may count on being parsed whenever BitBake would parse it."""
    global _reports_writes
    _hook()
    _reports_writes = wanted


@contextlib.contextmanager
def files_read() -> Iterator[List[str]]:
    global _read
    _hook()
    outer, _read = _read, []
    try:
        yield _read
    finally:
        _read = outer
