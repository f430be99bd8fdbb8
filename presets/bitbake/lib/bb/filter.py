"""Variable filters: expressions over `val` that may call only the functions registered here."""
from __future__ import annotations

from types import SimpleNamespace
from typing import Any, Callable, Iterable, TypeVar

from bb.utils.dependencies import explode_deps

Function = TypeVar('Function', bound=Callable[..., Any])

_registered = SimpleNamespace(__builtins__={})


def filter_proc(*, name: str | None = None) -> Callable[[Function], Function]:
    """A decorator that lets filters call a pure function, by its own name or a dotted one."""
    def register(function: Function) -> Function:
        *packages, last = (name or function.__name__).split('.')
        scope = vars(_registered)
        for package in packages:
            scope = vars(scope.setdefault(package, SimpleNamespace()))
        scope[last] = function
        return function
    return register


def apply_filters(val: Any, expressions: Iterable[str]) -> Any:
    """Passes the value through each expression in turn."""
    for expression in expressions:
        if expression.strip():
            val = eval(expression.strip(), {**vars(_registered), 'val': val})
    return val


def prefix(val: str, prefix: str) -> str:
    """Puts `prefix` before each word."""
    return ' '.join(f'{prefix}{word}' for word in val.split())


def suffix(val: str, suffix: str) -> str:
    """Puts `suffix` after each word."""
    return ' '.join(f'{word}{suffix}' for word in val.split())


def sort(val: str) -> str:
    return ' '.join(sorted(val.split()))


def remove(val: str, remove: str | Iterable[str], sep: str | None = None) -> str:
    """Drops the items of `remove` from a list separated by `sep`, or else by white space."""
    unwanted = set(remove.split(sep) if isinstance(remove, str) else remove)
    return (sep or ' ').join(item for item in val.split(sep) if item not in unwanted)


_STANDARD: tuple[Any, ...] = (prefix, suffix, sort, remove, all, any, bin, bool, chr, enumerate, float, format, hex,
                              int, len, map, max, min, oct, ord, pow, str, sum)
vars(_registered).update({function.__name__: function for function in _STANDARD})
filter_proc(name='bb.utils.explode_deps')(explode_deps)
