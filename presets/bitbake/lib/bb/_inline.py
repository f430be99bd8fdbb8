"""Runs the code whose outcome the host may remember: `${@...}` and anonymous functions."""
import builtins
from types import CodeType
from typing import Any, Dict, List, Optional, Tuple

from bb import _file_watch, _purity
from bb.methodpool import context, function

_MAX_COMPILED = 20000
_CUT_OFF = ("EOL while scanning string literal", "unterminated string literal")

_compiled: Dict[str, CodeType] = {}

# How many of these are running. The host must see each of their reads.
depth = 0


class _Variables(Dict[str, Any]):
    """A name that Python does not know is the variable of that name."""

    def __missing__(self, name: str) -> Any:
        if name not in context and not hasattr(builtins, name):
            value = self["d"].getVar(name)
            if value is not None:
                return value
        raise KeyError(name)


def evaluate(d: Any, source: str) -> Tuple[Optional[str], Optional[List[str]]]:
    """The result and, if it follows from what is read from `d` alone, the global names that it relies on."""
    global depth
    code = _compiled.get(source)
    if code is None:
        try:
            code = compile(source.strip(), "<inline>", "eval", dont_inherit=True)
        except SyntaxError as error:
            if error.msg.startswith(_CUT_OFF):
                return None, []
            raise
        if len(_compiled) >= _MAX_COMPILED:
            _compiled.clear()
        _compiled[source] = code

    # Comprehensions and lambdas see only globals.
    outer = context.get("d")
    context["d"] = d
    depth += 1
    try:
        text = str(eval(code, context, _Variables(d=d)))
    finally:
        context["d"] = outer
        depth -= 1
    return text, _purity.names_if_pure(code)


def run_function(d: Any, number: int) -> Tuple[Optional[List[str]], List[str]]:
    """Gives the global names that the function relies on if it is pure but for reading files, and those files."""
    global depth
    depth += 1
    try:
        with _file_watch.files_read() as paths:
            function(number)(d)
    finally:
        depth -= 1
    return _purity.names_if_pure_but_for_files(function(number)), paths


def apply_filter(expression: str, text: str) -> str:
    from bb.filter import apply_filters
    return str(apply_filters(text, [expression]))
