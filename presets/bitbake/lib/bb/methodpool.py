"""The namespace that the Python in metadata runs in, and the functions that the metadata defines there."""
import os
import time
from types import CodeType
from typing import Any, Callable, Dict, Tuple

import bb
from bb import _assumptions, _kept_code
from bb._assumptions import MISSING

context: Dict[str, Any] = {"os": os, "bb": bb, "time": time}

_MAX_COMPILED = 5000

_compiled: Dict[_kept_code.Source, CodeType] = {}
# By the number that the host gave each.
_definitions: Dict[int, Tuple[str, CodeType]] = {}
_functions: Dict[int, Callable[..., Any]] = {}
# What the present recipe's definitions have replaced, and what was expected in its place.
_replaced: Dict[str, Tuple[Any, Any]] = {}


def compile_at(text: str, file: str, first_line: int, mode: str = "exec") -> CodeType:
    """Compiles text so that tracebacks give its true lines in `file`."""
    key = (text, file, first_line, mode)
    if key not in _compiled:
        if len(_compiled) >= _MAX_COMPILED:
            _compiled.clear()
        _compiled[key] = _kept_code.code_of(key)
    return _compiled[key]


def check_body(body: str, file: str, line: int) -> None:
    """Raises the SyntaxError that a function with this body has, if it has any code at all."""
    if any(text.strip() and not text.lstrip().startswith("#") for text in body.splitlines()):
        compile_at("def task(d):\n" + body, file, line)


def is_constant(value: Any) -> bool:
    if type(value) in (tuple, frozenset):
        return all(map(is_constant, value))
    return value is None or type(value) in (str, bytes, int, bool, float)


def load(number: int, name: str, text: str, file: str, line: int) -> bool:
    """Compiles a `def`. True if carrying it out runs no code, and gives the same function every time."""
    code = compile_at(text, file, line)
    _definitions[number] = name, code
    if code.co_names != (name,):
        return False
    made = function(number)
    if made.__kwdefaults__ or not is_constant(made.__defaults__):
        return False
    _functions[number] = made
    return True


def function(number: int) -> Callable[..., Any]:
    if number in _functions:
        return _functions[number]
    name, code = _definitions[number]
    made: Dict[str, Callable[..., Any]] = {}
    exec(code, context, made)
    return made[name]


def define(name: str, number: int) -> None:
    made = function(number)
    # The last recipe may have left something there. The mark keeps a function of changing defaults from being proved.
    made.__dict__ = {} if number in _functions else {"is_made_anew": True}
    stock = _assumptions.by_prefix.get("")
    _replaced.setdefault(name, (context.get(name, MISSING), stock and stock.expected.get(name, MISSING)))
    context[name] = made
    if stock:
        stock.expect(name, made)


def keep_definitions() -> None:
    """What is defined so far belongs to the configuration, and so to every recipe."""
    _replaced.clear()


def forget_recipe() -> None:
    stock = _assumptions.by_prefix.get("")
    for name, (old, expected) in _replaced.items():
        if old is MISSING:
            context.pop(name, None)
        else:
            context[name] = old
        if stock:
            stock.expect(name, expected)
    _replaced.clear()


def run(d: Any, number: int) -> None:
    function(number)(d)
