"""Lets the runner's plugins change a task's environment, and the command of each of its shell functions."""
from __future__ import annotations

import os
import re
import shlex
from typing import TYPE_CHECKING, Mapping, NamedTuple

from bb import _bridge

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

# As engine/execution/environment-changes.ts describes them.
_task_changes: Mapping[str, str | dict[str, str] | None] = {}
# Of the running task, if a plugin wants to see its commands.
_ticket: int | None = None


class Launch(NamedTuple):
    """How to start a shell function. None keeps what this process has."""

    argv: list[str]
    env: dict[str, str] | None = None
    cwd: str | None = None
    # Lines for the run file, which would otherwise put the metadata's values back.
    overrides: str = ''


def _with(environment: Mapping[str, str], changes: Mapping[str, str | None]) -> dict[str, str]:
    merged: dict[str, str | None] = {**environment}
    merged.update(changes)
    return {name: value for name, value in merged.items() if value is not None}


def _task_values(environment: Mapping[str, str]) -> dict[str, str | None]:
    def value(name: str, change: str | dict[str, str] | None) -> str | None:
        if not isinstance(change, dict):
            return change
        return change['before'] + environment[name] + change['after'] if environment.get(name) else change['value']
    return {name: value(name, change) for name, change in _task_changes.items()}


def enter_task(changes: Mapping[str, str | dict[str, str] | None], ticket: int | None) -> None:
    global _task_changes, _ticket
    _task_changes, _ticket = changes, ticket
    for name, value in _task_values(os.environ).items():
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
    if _ticket is None and not _task_changes:
        return Launch(argv)
    # A plugin that adds to PATH must start from the value that the function would have.
    exported = _bridge.call('tasks.exportedVariables', d, True)
    of_task = {name: value for name, value in _task_values(exported).items() if name in exported}
    if _ticket is None:
        return Launch(argv, overrides=_overrides(of_task, script))
    command = {'argv': argv, 'env': _with({**os.environ, **exported}, of_task), 'cwd': os.path.abspath(cwd or '.')}
    answer = _bridge.request('tasks.prepareCommand', _ticket, command)
    changes, moved_to = answer['changes'], None if answer['cwd'] == command['cwd'] else answer['cwd']
    return Launch(answer['argv'], _with(os.environ, changes) if changes else None, moved_to,
                  _overrides({**of_task, **changes}, script))
