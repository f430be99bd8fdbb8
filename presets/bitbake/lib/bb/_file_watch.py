"""Notices what Python does to files while the host waits for it, since the host remembers which files exist."""
import contextlib
import os
import sys
from typing import Any, Iterator, List, Optional

from bb import _assumptions, _bridge

_WATCHED = frozenset("""
    open os.chdir os.fork os.link os.mkdir os.posix_spawn os.remove os.rename os.rmdir os.symlink os.system
    os.truncate subprocess.Popen
""".split())
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT

_read: Optional[List[str]] = None
# A function that is remembered for what it read in such a file would read another in another working folder.
_has_read_relative_path = False


def _audit(event: str, args: Any) -> None:
    global _has_read_relative_path
    if event == "object.__setattr__":
        _assumptions.attribute_set(args[0])
    if event not in _WATCHED or not _bridge.is_awaited():
        return
    if event == "os.chdir":
        if _has_read_relative_path:
            _assumptions.spoil()
    elif event != "open" or args[2] & _WRITING:
        if "__pycache__" not in str(args[:1]):
            _bridge.write("changedFiles")
    # Only the built-in `open` gives a mode; the import system does not.
    elif _read is not None and args[1] and not isinstance(args[0], int):
        _has_read_relative_path |= not os.path.isabs(args[0])
        _read.append(os.path.abspath(os.fsdecode(args[0])))


def start() -> None:
    sys.addaudithook(_audit)


@contextlib.contextmanager
def files_read() -> Iterator[List[str]]:
    global _read
    outer, _read = _read, []
    try:
        yield _read
    finally:
        _read = outer
