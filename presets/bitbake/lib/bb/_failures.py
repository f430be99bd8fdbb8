"""Describes exceptions to the host, and turns the host's errors into exceptions."""
import importlib
import os
from typing import Any, Dict, List

import bb
from bb import _wire

_LIBRARY = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
_IMPORT_SYSTEM = os.path.dirname(importlib.__file__) + os.sep
_SHOWN_FRAMES = 12
_KEPT_ERRORS = 4

_kept: List[int] = []


def _keep_for_a_while(error: BaseException) -> int:
    """An exception holds on to its frames, and they to datastores."""
    _kept.append(_wire.keep(error))
    if len(_kept) > _KEPT_ERRORS:
        _wire.drop(_kept.pop(0))
    return _kept[-1]


def describe(error: BaseException) -> Dict[str, Any]:
    """The `PythonFailure` of errors.ts."""
    from bb.parse import SkipRecipe
    kind, message = "error", str(error)
    if isinstance(error, SkipRecipe):
        kind = "skip"
    elif isinstance(error, bb.BBHandledException):
        kind = "handled"
    elif isinstance(error, SyntaxError):
        message = error.msg
    return {
        "kind": kind,
        "type": type(error).__name__,
        "message": message,
        "traceback": format_frames(error) if kind == "error" else "",
        "fromHost": getattr(error, "from_host", False),
        "$object": _keep_for_a_while(error),
    }


def format_frames(error: BaseException) -> str:
    """The traceback without tapbake's own frames, unless there is nothing else."""
    import linecache
    import traceback
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    places = [(frame.filename, frame.lineno or 0, frame.name) for frame in frames]
    if isinstance(error, SyntaxError) and error.filename and not error.filename.startswith("<"):
        places.append((error.filename, error.lineno or 0, ""))
    own = [place for place in places if not place[0].startswith((_LIBRARY, _IMPORT_SYSTEM))]
    is_inline = any(frame.f_code.co_filename == "<inline>" for frame, _ in traceback.walk_tb(error.__traceback__))
    lines = []
    shown = own if own or is_inline or isinstance(error, SyntaxError) else places
    for file, line, function in shown[-_SHOWN_FRAMES:]:
        name = "anonymous Python" if function.startswith("__anon_") else function
        lines.append("  at %s:%d%s" % (file, line, ", in %s" % name if name else ""))
        linecache.checkcache(file)
        lines.append("    " + linecache.getline(file, line).strip())
    return "\n".join(lines)


def from_host(description: Dict[str, Any]) -> BaseException:
    if "original" in description:
        original: BaseException = _wire.objects[description["original"]]
        return original
    from bb.data_smart import ExpansionError
    from bb.parse import ParseError
    error: Any
    if description["name"] == "ExpansionError":
        error = ExpansionError(None, None, description["message"])
    else:
        error = ParseError(description["message"], None)
    error.from_host = True
    raised: BaseException = error
    return raised
