"""Questions about space-separated values. All are pure, so expressions that use them can be memoised."""
from __future__ import annotations

from typing import TYPE_CHECKING, Any, Iterable, TypeVar

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

T = TypeVar('T')
F = TypeVar('F')


def _word_set(words: str | Iterable[str]) -> set[str]:
    return set(words.split() if isinstance(words, str) else words)


def contains(variable: str, checkvalues: str | Iterable[str], truevalue: T, falsevalue: F, d: DataSmart) -> T | F:
    """`truevalue` if the variable has every one of the words. An empty variable gives `falsevalue`."""
    value = d.getVar(variable)
    return truevalue if value and _word_set(checkvalues).issubset(value.split()) else falsevalue


def contains_any(variable: str, checkvalues: str | Iterable[str], truevalue: T, falsevalue: F, d: DataSmart) -> T | F:
    """`truevalue` if the variable has at least one of the words."""
    value = d.getVar(variable)
    return truevalue if value and not _word_set(checkvalues).isdisjoint(value.split()) else falsevalue


def filter_string(val: str | None, checkvalues: str | Iterable[str]) -> str:
    """The words that both arguments have, sorted."""
    return ' '.join(sorted(_word_set(checkvalues).intersection(val.split()))) if val else ''


def filter(variable: str, checkvalues: str | Iterable[str], d: DataSmart) -> str:
    """Those of the words that the variable has, sorted."""
    return filter_string(d.getVar(variable), checkvalues)


def prune_suffix(var: str, suffixes: Iterable[str], d: object) -> str:
    """Drops the first of the suffixes that `var` ends with."""
    for suffix in suffixes:
        if suffix and var.endswith(suffix):
            return var[:len(var) - len(suffix)]
    return var


def to_boolean(string: str | int | None, default: Any = None) -> Any:
    """Reads y, yes, true, 1 and their opposites in any case. An empty value gives `default`."""
    if not string:
        return default
    if isinstance(string, int):
        return True
    word = string.lower()
    if word not in ('1', 'true', 'y', 'yes', '0', 'false', 'n', 'no'):
        raise ValueError(f'Invalid value for to_boolean: {string} (use 1, true, y, yes, 0, false, n or no)')
    return word[0] in '1ty'


def to_filemode(input: int | str) -> int:
    """A file mode from a number or from octal digits."""
    return input if isinstance(input, int) else int(input, 8)
