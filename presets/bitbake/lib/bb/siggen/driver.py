"""Takes the build's handler through the task graph. The signer's jobs (signatures/jobs.ts) call these functions."""
from __future__ import annotations

import collections
import json
import os
from typing import Any

import bb

from . import init, task_state
from .basic import SignatureGeneratorBasic, SignatureGeneratorBasicHash
from .generator import SignatureGenerator
from .recipes import RecipeTables, config_of, rule, split_task

_deps: dict[str, set[str]] = {}
# The tasks, each in a later level than its dependencies, so that one query finds a level's unihashes.
_levels: list[list[str]] = []
# What `get_taskhash` returned, which for a locked task is not what the handler computed.
_task_hashes: dict[str, str] = {}


def _handler() -> Any:
    return bb.parse.siggen


def _overrides(method: str, base: type) -> bool:
    return getattr(type(_handler()), method) is not getattr(base, method)


def _caches_for(recipe_or_task: str) -> Any:
    caches = _handler().datacaches
    return caches[config_of(recipe_or_task)] if rule('singleDataCache') else caches


def _is_built_in(handler: Any) -> bool:
    """False too if a layer has replaced one of its methods."""
    members = [member for owner in (handler, *type(handler).__mro__[:-1]) for member in vars(owner).values()]
    return type(handler) in (SignatureGeneratorBasic, SignatureGeneratorBasicHash) and all(
        str(getattr(member, '__module__', '')).startswith('bb.siggen') for member in members if callable(member))


def begin(d: Any) -> dict[str, Any] | None:
    """Makes this build's handler, and returns its `HashSettings` if it hashes variables."""
    task_state.set_up_with(None)
    bb.parse.siggen = handler = init(d)
    if not isinstance(handler, SignatureGeneratorBasic):
        return None
    return {
        'ignored': sorted(handler.basehash_ignore_vars),
        'skippedFolders': handler.localdirsexclude,
        'hasOwnFinalise': _overrides('finalise', SignatureGeneratorBasic),
        'isBuiltIn': _is_built_in(handler),
    }


def finalise(recipe: str, d: Any, tasks: list[str]) -> dict[str, str]:
    file, variant, _ = bb.cache.virtualfn2realfn(recipe)
    _handler().finalise(file, d, variant or None)
    return {task: _handler().basehash[f'{recipe}:{task}'] for task in tasks}


def sign(plan: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """`plan` is a `SigningPlan` (signatures/recipe-row.ts). Returns each task's `TaskSignature`."""
    global _deps, _levels
    handler = _handler()
    caches: dict[str, RecipeTables] = collections.defaultdict(RecipeTables)
    for recipe, row in plan['recipes'].items():
        caches[config_of(recipe)].add(recipe, row)
    for tid, checksums in plan['checksums'].items():
        caches[config_of(tid)].checksums[tid] = [(path, checksum) for path, checksum in checksums]
    handler.setup_datacache(caches)

    for recipe, task in plan['invalidate']:
        handler.invalidate_task(task, *([_caches_for(recipe), recipe] if rule('singleDataCache') else [recipe]))
    if hasattr(handler, 'tasks_resolved'):
        for mc, (recipes, names) in plan['virtualProviders'].items():
            handler.tasks_resolved(recipes, names, caches[mc])
    handler.set_setscene_tasks(set(plan['setscene']))

    _deps = {tid: set(deps) for tid, deps in plan['deps'].items()}
    _levels = plan['levels']
    for level in _levels:
        for tid in level:
            handler.prep_taskhash(tid, _deps[tid], _caches_for(tid))
        _hash_level(level)
    handler.save_unitaskhashes()
    return {tid: _signature(tid) for tid in _deps}


def sign_when_used(plan_json: str) -> None:
    """For a plan whose signatures are known already. A build with nothing to do never uses the handler."""
    def sign_now(handler: SignatureGenerator) -> None:
        task_state.set_up_with(None)
        bb.parse.siggen = handler
        sign(json.loads(plan_json))

    del bb.parse.siggen
    task_state.set_up_with(sign_now)


def _hash_level(tids: list[str]) -> None:
    handler = _handler()
    if _overrides('get_taskhash', SignatureGenerator):
        for tid in tids:
            _task_hashes[tid] = handler.get_taskhash(tid, _deps[tid], _caches_for(tid))
            handler.taskhash.setdefault(tid, _task_hashes[tid])
    else:
        handler.hash_tasks(tids)
        _task_hashes.update((tid, handler.taskhash[tid]) for tid in tids)
    handler.get_unihashes(tids)


def _signature(tid: str) -> dict[str, Any]:
    handler = _handler()
    _, recipe, task = split_task(tid)
    return {
        'baseHash': handler.basehash.get(tid, ''),
        'taskHash': _task_hashes[tid],
        'unihash': handler.get_unihash(tid),
        'hashedDeps': [dep for _, dep in handler.hashed_deps(tid)],
        'stamp': handler.stampfile_mcfn(task, recipe) or '',
        'setsceneStamp': handler.stampfile_mcfn(task + '_setscene', recipe) or '',
        'cleanMasks': handler.clean_masks(task, recipe) + handler.clean_masks(task + '_setscene', recipe),
    }


def update_unihash(tids: list[str], unihash: str, restored: dict[str, str]) -> dict[str, dict[str, Any]]:
    """`restored` gives the unihashes that must stay. Returns the signatures that may have changed."""
    handler = _handler()
    for tid in tids:
        handler.set_unihash(tid, unihash)
    touched = set(tids)
    for level in _levels:
        stale = [tid for tid in level if not touched.isdisjoint(_deps[tid])]
        if not stale:
            continue
        _hash_level(stale)
        touched.update(stale)
        for tid in stale:
            current = handler.get_unihash(tid)
            if restored.get(tid, current) != current:
                handler.report_unihash_equiv(tid, _task_hashes[tid], restored[tid], current, handler.datacaches)
    handler.save_unitaskhashes()
    return {tid: _signature(tid) for tid in touched}


def signature_orders(tids: list[str]) -> list[dict[str, Any]]:
    """What the handler would write for these tasks. It may leave some out."""
    handler = _handler()
    orders: list[dict[str, Any]] = []
    handler.collect_order = orders.append
    try:
        for tid in tids:
            _, recipe, task = split_task(tid)
            if handler.stampfile_base(recipe):
                handler.dump_sigtask(recipe, task, handler.stampfile_base(recipe), True)
    finally:
        handler.collect_order = None
    return orders


def dump_sigs(options: list[str]) -> None:
    _handler().dump_sigs(_handler().datacaches, options)


def publish(path: str) -> None:
    task_state.publish(_handler(), path)


def end() -> None:
    if 'siggen' in vars(bb.parse):
        _handler().save_unitaskhashes()
        _handler().exit()


def find_files(name: str, task: str | None, hashes: list[str], d: Any) -> list[str]:
    """Asks the layers' `find_siginfo`, if they have one. Its answers differ between releases."""
    find = getattr(bb.siggen, 'find_siginfo', None)
    paths = []
    for key, found in (find(name, task, hashes, d) if find else {}).items():
        paths.append(found['path'] if isinstance(found, dict) else found if hashes else key)
    return [path for path in paths if os.path.exists(path)]
