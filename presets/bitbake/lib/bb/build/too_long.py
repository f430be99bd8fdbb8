"""Finds the variable behind "Argument list too long", which the kernel does not name."""
from __future__ import annotations

import errno
import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

# Linux's limit for one argument, or one NAME=value of the environment.
LONGEST_STRING = 128 * 1024
_WORTH_NAMING = 16 * 1024
_MOST_NAMED = 3
_LOG_END = 16 * 1024
_MESSAGE = b'Argument list too long'


def _sizes(func: str, d: DataSmart) -> dict[str, tuple[int, str]]:
    """Of the exported variables, and of those that the function, or one that it calls, mentions."""
    sizes = {name: (len(name) + len(os.fsencode(value)), 'is exported') for name, value in os.environ.items()}
    names = [func]
    for name in names:
        with suppress(Exception):
            if d.getVarFlag(name, 'func'):
                words = set(re.findall(r'[A-Za-z_]\w*', d.getVar(name, False)))
                names += sorted(words.difference(names))
            elif name not in sizes:
                sizes[name] = len(os.fsencode(d.getVar(name))), f'is used by {func}'
    for name in d.keys():
        with suppress(Exception):
            if d.getVarFlag(name, 'export'):
                sizes[name] = len(name) + len(os.fsencode(d.getVar(name))), 'is exported'
    return sizes


def explain(func: str, d: DataSmart) -> str:
    """Lines to add to the failure; none if no variable is large."""
    largest = sorted(((size, name, use) for name, (size, use) in _sizes(func, d).items()), reverse=True)
    least = LONGEST_STRING - 2 if largest and largest[0][0] >= LONGEST_STRING - 2 else _WORTH_NAMING
    named = [f'{name} ({size:,} bytes) {use}' for size, name, use in largest[:_MOST_NAMED] if size >= least]
    if not named:
        return ''
    return (f'\nArgument list too long: {"; ".join(named)}. One argument or exported variable may have '
            f'{LONGEST_STRING:,} bytes, and all together {os.sysconf("SC_ARG_MAX"):,}.')


def is_cause_of(error: BaseException | None) -> bool:
    while error and getattr(error, 'errno', None) != errno.E2BIG:
        error = error.__cause__
    return error is not None


def is_in_log(d: DataSmart) -> bool:
    """Whether a command has just complained of it."""
    try:
        with open(d.getVar('BB_LOGFILE') or '', 'rb') as log:
            log.seek(max(0, os.fstat(log.fileno()).st_size - _LOG_END))
            return _MESSAGE in log.read()
    except OSError:
        return False
