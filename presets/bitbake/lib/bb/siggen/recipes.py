"""The recipes of a build, in the shape in which handlers read them (`dataCaches`)."""
from __future__ import annotations

from typing import Any

from bb import _bridge


def rule(name: str) -> Any:
    return _bridge.release['signatures'][name]


def config_of(recipe_or_task: str) -> str:
    return recipe_or_task.split(':', 2)[1] if recipe_or_task.startswith('mc:') else ''


def build_pnid(mc: str, pn: str, taskname: str) -> str:
    """A task's name in signature files, which leave paths out."""
    return (f'mc:{mc}:' if mc else '') + f'{pn}:{taskname}'


def split_task(tid: str) -> tuple[str, str, str]:
    """(multiconfig, recipe id, task name)"""
    recipe, _, task = tid.rpartition(':')
    return config_of(recipe), recipe, task


class RecipeTables:
    """One multiconfig's recipes. Each table is keyed by recipe id, or by task id where it says so."""

    def __init__(self) -> None:
        self.pkg_fn: dict[str, str] = {}
        self.pkg_pepvpr: dict[str, tuple[str, ...]] = {}
        self.hashfn: dict[str, str] = {}
        self.inherits: dict[str, list[str]] = {}
        self.deps: dict[str, list[str]] = {}
        self.rundeps: dict[str, dict[str, list[str]]] = {}
        self.runrecs: dict[str, dict[str, list[str]]] = {}
        self.stamp: dict[str, str] = {}
        self.stampclean: dict[str, str] = {}
        self.stamp_extrainfo: dict[str, dict[str, str]] = {}
        self.file_checksums: dict[str, dict[str, str]] = {}
        self.task_deps: dict[str, dict[str, dict[str, str]]] = {}
        # Where the values behind the base hashes are kept.
        self.records: dict[str, Any] = {}
        # By task id.
        self.basetaskhash: dict[str, str] = {}
        self.checksums: dict[str, list[tuple[str, str]]] = {}

    def add(self, recipe: str, row: dict[str, Any]) -> None:
        """`row` is a `RecipeRow` (signatures/recipe-row.ts)."""
        for table, value in row['tables'].items():
            getattr(self, table)[recipe] = value
        self.pkg_pepvpr[recipe] = tuple(row['version'])
        for task, digest in row['baseHashes'].items():
            self.basetaskhash[f'{recipe}:{task}'] = digest


def tables_of(caches: Any, mc: str) -> RecipeTables:
    """Handlers are given the tables of every multiconfig or, in old releases, those of the task's own."""
    return caches if isinstance(caches, RecipeTables) else caches[mc]
