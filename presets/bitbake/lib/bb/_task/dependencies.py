"""BB_TASKDEPDATA: what a task may know of the tasks that it depends on."""
from __future__ import annotations

from functools import cached_property
from typing import Any, Iterator, Mapping, NamedTuple

from bb import _bridge


class TaskData(NamedTuple):
    pn: str
    taskname: str
    fn: str
    deps: set[str]
    provides: list[str]
    taskhash: str
    unihash: str
    hashfn: str
    taskhash_deps: list[str]


def fetch_dependencies(ticket: int) -> dict[str, Any]:
    table = _bridge.request('tasks.dependencies', ticket)
    rules = _bridge.release['tasks']
    for task, row in table.items():
        row[3] = set(row[3])
        table[task] = TaskData(*row) if rules['namedDependencies'] else row[:rules['dependencyFields']]
    return table


class DeferredDependencies(Mapping[str, Any]):
    """For shell tasks, where only a rare inline expression looks at the table."""

    def __init__(self, ticket: int) -> None:
        self._ticket = ticket

    @cached_property
    def _table(self) -> dict[str, Any]:
        return fetch_dependencies(self._ticket)

    def __getitem__(self, task: str) -> Any:
        return self._table[task]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __bool__(self) -> bool:
        """Storing a value asks this, and must not fetch the table. It always holds the task itself."""
        return True

    def __repr__(self) -> str:
        return repr(self._table)
