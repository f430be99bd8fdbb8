"""The namespace that the Python in metadata runs in, and the functions that the metadata defines there."""
import builtins
import os
import time
from types import CodeType
from typing import Any, Callable, Dict, Tuple

import bb

context: Dict[str, Any] = {"os": os, "bb": bb, "time": time}
# Layers' modules use these two without importing them.
vars(builtins).update(bb=bb, os=os)

_MAX_COMPILED = 5000
_MISSING = object()

_compiled: Dict[Tuple[str, str, int, str], CodeType] = {}
# By the number that the host gave each.
_functions: Dict[int, Callable[..., Any]] = {}
# What the present recipe's definitions have replaced.
_replaced: Dict[str, Any] = {}


def compile_at(text: str, file: str, first_line: int, mode: str = "exec") -> CodeType:
    """Compiles text so that tracebacks give its true lines in `file`."""
    key = (text, file, first_line, mode)
    if key not in _compiled:
        if len(_compiled) >= _MAX_COMPILED:
            _compiled.clear()
        _compiled[key] = compile("\n" * (first_line - 1) + text, file, mode, dont_inherit=True)
    return _compiled[key]


def check_body(body: str, file: str, line: int) -> None:
    """Raises the SyntaxError that a function with this body has, if it has any code at all."""
    if any(text.strip() and not text.lstrip().startswith("#") for text in body.splitlines()):
        compile_at("def task(d):\n" + body, file, line)


def load(number: int, name: str, text: str, file: str, line: int) -> None:
    made: Dict[str, Any] = {}
    exec(compile_at(text, file, line), context, made)
    _functions[number] = made[name]


def function(number: int) -> Callable[..., Any]:
    return _functions[number]


def define(numbers: Dict[str, int]) -> None:
    for name, number in numbers.items():
        _replaced.setdefault(name, context.get(name, _MISSING))
        context[name] = _functions[number]


def keep_definitions() -> None:
    """What is defined so far belongs to the configuration, and so to every recipe."""
    _replaced.clear()


def forget_recipe() -> None:
    for name, old in _replaced.items():
        if old is _MISSING:
            context.pop(name, None)
        else:
            context[name] = old
    _replaced.clear()


def run(d: Any, number: int) -> None:
    _functions[number](d)
