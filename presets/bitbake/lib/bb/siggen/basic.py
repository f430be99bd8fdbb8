"""Handlers that hash a task's variables, files and dependencies. They choose the inputs; TypeScript hashes them."""
from __future__ import annotations

import os
import re
from typing import Any, Callable

import bb.utils
from bb import _bridge

from .generator import SignatureGenerator, logger, real_task, stamp_name
from .recipes import build_pnid, config_of, rule, split_task, tables_of

_VERSION_CONTROL_FOLDERS = 'CVS .bzr .git .hg .osc .p4 .repo .svn'


def _file_order(tid: str) -> str:
    """Orders tasks by the recipe's folder and file name, so that where a layer lies makes no difference."""
    mc, recipe, _ = split_task(tid)
    variant = bb.cache.virtualfn2realfn(recipe)[1]
    return '/'.join(tid.split('/')[-2:]) + (f':virtual:{variant}' if variant else '') + (f':mc:{mc}' if mc else '')


class SignatureGeneratorBasic(SignatureGenerator):
    name = 'basic'
    # Takes the `SignatureOrder`s (signatures/signature-file.ts) in place of the main thread while it is set.
    collect_order: Callable[[dict[str, Any]], None] | None = None

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        self.basehash_ignore_vars = set((data.getVar(rule('ignoredVariables')) or '').split())
        self.localdirsexclude = (data.getVar('BB_SIGNATURE_LOCAL_DIRS_EXCLUDE') or _VERSION_CONTROL_FOLDERS).split()
        self.taskhash_ignore_tasks: str | None = None
        self.twl: re.Pattern[str] | None = None
        self.init_rundepcheck(data)

    @property
    def basewhitelist(self) -> set[str]:
        return self.basehash_ignore_vars

    @basewhitelist.setter
    def basewhitelist(self, names: set[str]) -> None:
        self.basehash_ignore_vars = names

    def init_rundepcheck(self, data: Any) -> None:
        self.taskhash_ignore_tasks = pattern = data.getVar(rule('ignoredTasks')) or None
        try:
            self.twl = re.compile(pattern) if pattern else None
        except re.error as error:
            bb.fatal(f"{rule('ignoredTasks')} is '{pattern}', which is not a regular expression: {error}")

    def rundep_check(self, fn: str, recipename: str, task: str, dep: str, depname: str, dataCaches: Any) -> bool:
        """Whether a dependency counts. An ignored recipe counts only for other ignored recipes."""
        return not (self.twl and self.twl.search(depname) and not self.twl.search(recipename))

    def finalise(self, fn: str, d: Any, variant: str | None) -> None:
        recipe = bb.cache.realfn2virtual(fn, variant or '', d.getVar('__BBMULTICONFIG', False) or '')
        for task, digest in _bridge.call('signatures.baseHashes', d, sorted(self.basehash_ignore_vars)).items():
            self.basehash[f'{recipe}:{task}'] = digest

    def read_taint(self, fn: str, task: str, stampbase: str) -> str | None:
        try:
            with open(f'{stampbase}.{task}.taint') as taint:
                return taint.read()
        except OSError:
            return None

    def prep_taskhash(self, tid: str, deps: set[str], dataCaches: Any) -> set[str] | None:
        mc, recipe, task = split_task(tid)
        tables = tables_of(dataCaches, mc)
        self.tidtopn[tid] = pn = tables.pkg_fn[recipe]
        self.basehash[tid] = tables.basetaskhash[tid]
        self.file_checksum_values[tid] = list(tables.checksums.get(tid, ()))

        by_file = rule('dependencyKey') == 'file'
        counted = {}
        for dep in deps:
            dep_mc, dep_recipe, dep_task = split_task(dep)
            if rule('singleDataCache') and dep_mc != mc:
                continue
            dep_pn = tables_of(dataCaches, dep_mc).pkg_fn[dep_recipe]
            if self.rundep_check(recipe, pn, task, dep, dep_pn, dataCaches):
                counted[dep] = build_pnid(dep_mc, dep_pn, dep_task)
        self.runtaskdeps[tid] = sorted(counted, key=_file_order) if by_file else list(zip(counted.values(), counted))

        forced = self.read_taint(recipe, task, tables.stamp[recipe])
        if forced:
            self.taints[tid] = forced
            logger.warning(f'{tid} is tainted from a forced run')
        elif task in tables.task_deps[recipe]['nostamp']:
            # It runs every time, so what follows it must too.
            self.taints.setdefault(tid, 'nostamp:' + os.urandom(16).hex())
        return set(counted)

    def hashed_deps(self, tid: str) -> list[tuple[str, str]]:
        deps = self.runtaskdeps.get(tid, [])
        return [(dep, dep) for dep in deps] if rule('dependencyKey') == 'file' else sorted(deps)

    def hash_inputs(self, tid: str) -> dict[str, Any]:
        return {
            'baseHash': self.basehash[tid],
            'deps': [(name, self.get_unihash(dep)) for name, dep in self.hashed_deps(tid)],
            'files': self.file_checksum_values.get(tid, []),
            'taint': self.taints.get(tid),
        }

    def dump_sigtask(self, mcfn: str, task: str, stampbase: str, runtime: bool | str) -> None:
        tid = f'{mcfn}:{task}'
        if tid not in self.basehash:
            tid = f'{mcfn}:{real_task(task)}'
        order = self.hash_inputs(tid)
        order.update(task=split_task(tid)[2], record=self.datacaches[config_of(mcfn)].records[mcfn],
                     ignoredTasks=self.taskhash_ignore_tasks, taskHash=None, unihash=None)
        if runtime and tid in self.taskhash:
            order.update(taskHash=self.taskhash[tid], unihash=self.get_unihash(tid))
            order['path'] = f"{stampbase}.{task}.sigdata.{order['unihash']}"
        else:
            order['path'] = f"{stampbase}.{task}.sigbasedata.{order['baseHash']}"
        if isinstance(runtime, str) and runtime.startswith('customfile'):
            order['path'] = os.path.abspath(stampbase)

        if self.collect_order:
            self.collect_order(order)
        else:
            _bridge.request('signatures.write', order)


class SignatureGeneratorBasicHash(SignatureGeneratorBasic):
    """Puts the hash into the stamp's name, so that a task runs again when its hash changes."""
    name = 'basichash'

    def get_stampfile_hash(self, tid: str) -> str:
        return self.taskhash.get(tid) or self.basehash[tid]

    def stampfile(self, stampbase: str, file_name: str, taskname: str, extrainfo: str, clean: bool = False) -> str:
        digest = '*' if clean else self.get_stampfile_hash(f'{file_name}:{real_task(taskname)}')
        return stamp_name(stampbase, taskname, digest, extrainfo)

    def stampcleanmask(self, stampbase: str, file_name: str, taskname: str, extrainfo: str) -> str:
        return self.stampfile(stampbase, file_name, taskname, extrainfo, clean=True)

    def invalidate_task(self, task: str, *recipe: Any) -> None:
        bb.note(f'Tainting {recipe[-1]}:{task} so that it runs again')
        path = f'{self.stampfile_base(recipe[-1])}.{task}.taint'
        bb.utils.mkdirhier(os.path.dirname(path))
        with open(path, 'w') as taint:
            taint.write(os.urandom(16).hex())
