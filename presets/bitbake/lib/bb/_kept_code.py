"""The metadata's functions as earlier commands in this build directory compiled them."""
import atexit
import contextlib
import marshal
import os
import sys
import warnings
from importlib.util import MAGIC_NUMBER, source_hash
from types import CodeType
from typing import Dict, Iterator, List, Optional, Tuple, cast

# The text, its file, its first line and the mode: all that the code follows from.
Source = Tuple[str, str, int, str]

_MOST_KEPT = 1000
# Fewer compile as quickly as they load.
_FEWEST_KEPT = 20
_HEAD = b"%s %d\n" % (MAGIC_NUMBER, sys.flags.optimize)

# Unset if nothing is to be kept.
folder: Optional[str] = None
_kept: Dict[Source, bytes] = {}
_new: List[Source] = []


def _digest(content: bytes) -> bytes:
    """It also differs from one version of Python to another."""
    return cast(bytes, source_hash(content))


def _compile(source: Source) -> CodeType:
    text, file, first_line, mode = source
    return cast(CodeType, compile("\n" * (first_line - 1) + text, file, mode, dont_inherit=True))


@contextlib.contextmanager
def unless_faulty() -> Iterator[None]:
    """What makes the compiler fail or warn is left to be compiled at each use, so that the user hears of it."""
    with warnings.catch_warnings(), contextlib.suppress(SyntaxError, ValueError):
        warnings.simplefilter("error")
        yield


def code_of(source: Source) -> CodeType:
    if source in _kept:
        return cast(CodeType, marshal.loads(_kept[source]))
    if len(_new) < _MOST_KEPT:
        _new.append(source)
    return _compile(source)


def use_for(build_directory: str) -> None:
    if not folder:
        return
    path = "%s/functions-%s" % (folder, _digest(os.fsencode(build_directory)).hex())
    with contextlib.suppress(OSError), open(path, "rb") as file:
        digest, content = file.read(len(_HEAD) + 8), file.read()
        if digest == _HEAD + _digest(content):
            _kept.update(marshal.loads(content))
    atexit.register(_save, path, os.getpid())


def _save(path: str, reader: int) -> None:
    if os.getpid() != reader or len(_kept) + len(_new) < _FEWEST_KEPT:
        return
    added: Dict[Source, bytes] = {}
    for source in _new:
        with unless_faulty():
            added[source] = marshal.dumps(_compile(source))
    if not added:
        return
    content = marshal.dumps({**_kept, **added} if len(_kept) + len(added) <= _MOST_KEPT else added)
    unfinished = "%s.%d" % (path, reader)
    with contextlib.suppress(OSError):
        with open(unfinished, "wb") as file:
            file.write(_HEAD + _digest(content) + content)
        os.replace(unfinished, path)
