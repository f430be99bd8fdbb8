"""The handler that all others derive from: it names stamps and looks at no variable."""
from __future__ import annotations

import logging
from typing import Any, Iterable

import bb.utils
from bb import _bridge

from .recipes import RecipeTables, config_of, rule

logger = logging.getLogger('BitBake.SigGen')
hashequiv_logger = logging.getLogger('BitBake.SigGen.HashEquiv')

_HASH_TABLES = ('taskhash', 'unihash', 'unitaskhashes', 'tidtopn')
_TASK_TABLES = (*_HASH_TABLES, 'basehash', 'runtaskdeps', 'file_checksum_values', 'taints', 'setscenetasks')


def real_task(name: str) -> str:
    """The task that a `_setscene` task stands in for."""
    return name[:-len('_setscene')] if name.endswith('_setscene') and name != 'do_setscene' else name


def stamp_name(*parts: str) -> str:
    return '.'.join(parts).rstrip('.')


class SignatureGenerator:
    name = 'noop'

    def __init__(self, data: Any) -> None:
        self.datacaches: dict[str, RecipeTables] = {}
        self.basehash: dict[str, str] = {}
        self.taskhash: dict[str, str] = {}
        self.unihash: dict[str, str | None] = {}
        # "multiconfig:PN:task" -> (task hash, unihash)
        self.unitaskhashes: dict[str, tuple[str, str]] = {}
        self.tidtopn: dict[str, str] = {}
        self.runtaskdeps: dict[str, list[Any]] = {}
        self.file_checksum_values: dict[str, list[tuple[str, str]]] = {}
        self.taints: dict[str, str] = {}
        self.setscenetasks: set[str] = set()

    def reset(self, data: Any) -> None:
        type(self).__init__(self, data)

    def setup_datacache(self, datacaches: dict[str, RecipeTables]) -> None:
        self.datacaches = datacaches

    def set_setscene_tasks(self, setscene_tasks: Iterable[str]) -> None:
        self.setscenetasks = set(setscene_tasks)

    def finalise(self, fn: str, d: Any, variant: str | None) -> None:
        """Takes the base hashes of a parsed recipe."""

    def prep_taskhash(self, tid: str, deps: set[str], dataCaches: Any) -> set[str] | None:
        """Gathers what a task's hash is made of, and returns the dependencies that count."""
        return None

    def get_taskhash(self, tid: str, deps: set[str], dataCaches: Any) -> str:
        self.hash_tasks([tid])
        return self.taskhash[tid]

    def hash_tasks(self, tids: list[str]) -> None:
        hashes = _bridge.call('signatures.taskHashes', [self.hash_inputs(tid) for tid in tids])
        self.taskhash.update(zip(tids, hashes))

    def hash_inputs(self, tid: str) -> dict[str, Any]:
        """`TaskHashInputs` (signatures/task-hash.ts)."""
        return {'baseHash': tid, 'deps': [], 'files': []}

    def hashed_deps(self, tid: str) -> list[tuple[str, str]]:
        """The name and id of each dependency that counts, in the order hashed."""
        return []

    def get_cached_unihash(self, tid: str) -> str | None:
        return None

    def get_unihash(self, tid: str) -> str:
        return self.get_cached_unihash(tid) or self.taskhash[tid]

    def get_unihashes(self, tids: Iterable[str]) -> dict[str, str]:
        return {tid: self.get_unihash(tid) for tid in tids}

    def stampfile(self, stampbase: str, file_name: str, taskname: str, extrainfo: str) -> str:
        return stamp_name(stampbase, taskname, extrainfo)

    def stampcleanmask(self, stampbase: str, file_name: str, taskname: str, extrainfo: str) -> str:
        return stamp_name(stampbase, taskname, extrainfo)

    def stampfile_base(self, mcfn: str) -> str:
        return self.datacaches[config_of(mcfn)].stamp[mcfn]

    def stampfile_mcfn(self, taskname: str, mcfn: str, extrainfo: bool = True) -> str | None:
        base = self.stampfile_base(mcfn)
        extra = self._extra_info(taskname, mcfn) if extrainfo else ''
        return self.stampfile(base, mcfn, taskname, extra) if base else None

    def stampcleanmask_mcfn(self, taskname: str, mcfn: str) -> str | None:
        return next(iter(self.clean_masks(taskname, mcfn)), None)

    def clean_masks(self, taskname: str, mcfn: str) -> list[str]:
        tables = self.datacaches[config_of(mcfn)]
        bases = [tables.stamp[mcfn] if rule('cleansWithoutStampClean') else '', tables.stampclean[mcfn]]
        return [self.stampcleanmask(base, mcfn, taskname, self._extra_info(taskname, mcfn)) for base in bases if base]

    def _extra_info(self, taskname: str, mcfn: str) -> str:
        return self.datacaches[config_of(mcfn)].stamp_extrainfo[mcfn].get(real_task(taskname), '')

    def invalidate_task(self, task: str, *recipe: Any) -> None:
        """Makes a task run again. The recipe's id comes last; release 1.46 passes its tables before it."""
        for name in (task, task + '_setscene'):
            stamp = self.stampfile_mcfn(name, recipe[-1])
            if stamp:
                bb.utils.remove(stamp)

    def get_taskdata(self) -> tuple[Any, ...]:
        """The state that a task's process needs. Subclasses put theirs in front."""
        return tuple(getattr(self, table) for table in _TASK_TABLES)

    def set_taskdata(self, data: tuple[Any, ...]) -> None:
        vars(self).update(zip(_TASK_TABLES, data))

    def get_taskhashes(self) -> tuple[Any, ...]:
        return tuple(getattr(self, table) for table in _HASH_TABLES)

    def set_taskhashes(self, hashes: tuple[Any, ...]) -> None:
        vars(self).update(zip(_HASH_TABLES, hashes))

    def dump_sigtask(self, mcfn: str, task: str, stampbase: str, runtime: bool | str) -> None:
        """Writes a task's signature file."""

    def dump_sigs(self, dataCache: Any, options: list[str]) -> None:
        """Follows `bitbake -S`."""

    def save_unitaskhashes(self) -> None:
        """Keeps the unihashes for the next build."""

    def copy_unitaskhashes(self, targetdir: str) -> None:
        """Puts the kept unihashes into another build's cache folder."""

    def exit(self) -> None:
        """Ends the handler's work for this build."""
