"""Runs the code whose outcome the host may remember: `${@...}` and anonymous functions."""
import builtins
import contextlib
import os
from types import CodeType
from typing import Any, Dict, List, Optional, Tuple, Union

from bb import _file_watch, _purity
from bb.methodpool import context, function

_MAX_COMPILED = 20000
_CUT_OFF = ("EOL while scanning string literal", "unterminated string literal")

_compiled: Dict[str, CodeType] = {}

# How many of these are running. The host must see each of their reads.
depth = 0
# How many expressions may have left something behind in this process.
unproven_runs = 0


class _Variables(Dict[str, Any]):
    """A name that Python does not know is the variable of that name."""

    def __missing__(self, name: str) -> Any:
        if name not in context and not hasattr(builtins, name):
            value = self["d"].getVar(name)
            if value is not None:
                return value
        raise KeyError(name)


def compiled(source: str) -> CodeType:
    if source not in _compiled:
        if len(_compiled) >= _MAX_COMPILED:
            _compiled.clear()
        _compiled[source] = compile(source.strip(), "<inline>", "eval", dont_inherit=True)
    return _compiled[source]


def compile_ahead(sources: List[str]) -> None:
    for source in sources:
        with contextlib.suppress(SyntaxError, ValueError):
            compiled(source)


def evaluate(d: Any, source: str, proof: str) -> Tuple[Optional[str], Union[List[str], bool, None]]:
    """The result, and the `Verdict` of python/inline-python.ts, which also lists the values of `proof`."""
    global depth, unproven_runs
    try:
        code = compiled(source)
    except SyntaxError as error:
        if error.msg.startswith(_CUT_OFF):
            return None, []
        raise
    if proof == "required" and _purity.names_if_pure(code) is None:
        return None, False

    # Comprehensions and lambdas see only globals.
    outer = context.get("d")
    context["d"] = d
    depth += 1
    unproven_runs += 1
    try:
        text = str(eval(code, context, _Variables(d=d)))
    finally:
        context["d"] = outer
        depth -= 1
    if proof == "none" or (proof == "ifRepeated" and not _purity.has_come_up(code)):
        return text, None
    keys = _purity.names_if_pure(code)
    if keys is None or d._has_foreign_attributes():
        return text, False
    unproven_runs -= 1
    return text, keys


def run_function(d: Any, number: int) -> Tuple[Optional[List[str]], List[str]]:
    """Gives the keys of what the function assumes if it is pure but for reading files, and those files."""
    global depth
    depth += 1
    try:
        with _file_watch.files_read() as paths:
            function(number)(d)
    finally:
        depth -= 1
    # A device or a file of the kernel gives other contents under the same stamp.
    are_ordinary = all(not os.path.exists(path) or os.path.getsize(path) for path in paths)
    is_provable = are_ordinary and not d._has_foreign_attributes()
    return _purity.names_if_pure_but_for_files(function(number)) if is_provable else None, paths


def apply_filter(expression: str, text: str) -> str:
    global unproven_runs
    from bb.filter import apply_filters
    unproven_runs += 1
    return str(apply_filters(text, [expression]))
