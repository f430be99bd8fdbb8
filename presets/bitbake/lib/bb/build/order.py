"""Which tasks a recipe has, and which follow which."""
from __future__ import annotations

from typing import TYPE_CHECKING

import bb
from bb import _bridge

if TYPE_CHECKING:
    from bb.data_smart import DataSmart


def ensure_task_prefix(name: str) -> str:
    return name if name.startswith('do_') else f'do_{name}'


def addtask(task: str, before: str | None, after: str | None, d: DataSmart) -> None:
    _bridge.call('addTask', d, task, before, after)


def deltask(task: str, d: DataSmart) -> None:
    _bridge.call('deleteTask', d, task)


def listtasks(d: DataSmart) -> tuple[str, ...]:
    return tuple(d.getVar('__BBTASKS', False) or ())


def preceedtask(task: str, with_recrdeptasks: bool, d: DataSmart) -> set[str]:
    """The tasks that come directly before `task`, and on request those in its [recrdeptask]."""
    if task not in listtasks(d):
        return set()
    recursive = d.getVarFlag(task, 'recrdeptask') if with_recrdeptasks else None
    return {*(d.getVarFlag(task, 'deps') or ()), *(recursive or '').split()}


def tasksbetween(task_start: str, task_end: str, d: DataSmart) -> list[str]:
    """The tasks on any chain from `task_start` to `task_end`, both included. Empty if there is no chain."""
    followers: dict[str, list[str]] = {}
    for name, earlier in _bridge.call('tasks.predecessors', d):
        for predecessor in earlier:
            if predecessor != name:
                followers.setdefault(predecessor, []).append(name)

    leads_to_end = {task_end: True}
    entered = []

    def explore(chain: list[str]) -> bool:
        task = chain[-1]
        if task in chain[:-1]:
            bb.fatal(f'Circular task dependencies: {task} depends on itself through {" -> ".join(chain)}')
        entered.append(task)
        if task not in leads_to_end:
            leads_to_end[task] = any([explore([*chain, follower]) for follower in followers.get(task, ())])
        return leads_to_end[task]

    explore([task_start])
    return [task for task in dict.fromkeys(entered) if leads_to_end[task]]
