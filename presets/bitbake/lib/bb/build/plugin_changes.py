"""Lets the runner's plugins change a task's environment, and the command of each of its shell functions."""
from __future__ import annotations

import os
import re
import shlex
from typing import TYPE_CHECKING, Mapping, NamedTuple

from bb import _bridge

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

# None unsets a variable.
_task_changes: Mapping[str, str | None] = {}
# Of the running task, if a plugin wants to see its commands.
_ticket: int | None = None


class Launch(NamedTuple):
    """How to start a shell function. None keeps what this process has."""

    argv: list[str]
    env: dict[str, str] | None
    cwd: str | None
    # Lines for the run file, which would otherwise put the metadata's values back.
    overrides: str


def _with(environment: Mapping[str, str], changes: Mapping[str, str | None]) -> dict[str, str]:
    return {name: value for name, value in {**environment, **changes}.items() if value is not None}


def enter_task(changes: Mapping[str, str | None], ticket: int | None) -> None:
    global _task_changes, _ticket
    _task_changes, _ticket = changes, ticket
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _overrides(changes: Mapping[str, str | None], script: str) -> str:
    """Only for what the script sets itself: any other value may be a secret, and stays out of the file."""
    defined = set(re.findall(r'^(?:export|unset) (\w+)', script, re.MULTILINE)) if changes else set()
    return ''.join(f'unset {name}\n' if value is None else f'export {name}={shlex.quote(value)}\n'
                   for name, value in changes.items() if name in defined)


def prepare(argv: list[str], cwd: str | None, script: str, d: DataSmart) -> Launch:
    if _ticket is None:
        return Launch(argv, None, None, _overrides(_task_changes, script))
    # A plugin that adds to PATH must start from the value that the function would have.
    seen = _with({**os.environ, **_bridge.call('tasks.exportedVariables', d, True)}, _task_changes)
    folder = os.path.abspath(cwd or '.')
    answer = _bridge.request('tasks.prepareCommand', _ticket, {'argv': argv, 'env': seen, 'cwd': folder})
    changes = answer['changes']
    return Launch(answer['argv'], _with(os.environ, changes) if changes else None,
                  None if answer['cwd'] == folder else answer['cwd'], _overrides({**_task_changes, **changes}, script))
