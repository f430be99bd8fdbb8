"""Puts a scheduler class from BB_SCHEDULERS in front of the objects that it expects."""
import importlib
from types import SimpleNamespace
from typing import Any, Dict, List, Optional

import bb
from bb.runqueue import RunQueueScheduler, RunQueueStats, mc_from_tid, split_tid_mcfn

_classes: Dict[str, Any] = {}
_scheduler: Any = None


def load(entries: List[str]) -> List[str]:
    """Imports the classes and gives their names."""
    _classes.clear()
    for entry in entries:
        module, _, name = entry.rpartition(".")
        if not module:
            bb.warn("BB_SCHEDULERS holds '%s', which is not of the form module.Class and is left out" % entry)
            continue
        try:
            found = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError) as error:
            bb.fatal("BB_SCHEDULERS holds '%s', which cannot be imported: %s" % (entry, error))
        if not (isinstance(found, type) and issubclass(found, RunQueueScheduler)):
            bb.fatal("BB_SCHEDULERS holds '%s', which does not derive from bb.runqueue.RunQueueScheduler" % entry)
        _classes[found.name] = found
    return list(_classes)


def _describe_graph(tasks: List[Dict[str, Any]], orders: Dict[str, List[str]]) -> SimpleNamespace:
    entries = {task["id"]: SimpleNamespace(**task, depends=set(task["deps"]), revdeps=set()) for task in tasks}
    caches: Dict[str, SimpleNamespace] = {}
    for tid, entry in entries.items():
        for dep in entry.depends:
            entries[dep].revdeps.add(tid)
        caches.setdefault(mc_from_tid(tid), SimpleNamespace(pkg_fn={})).pkg_fn[split_tid_mcfn(tid)[3]] = entry.pn
    return SimpleNamespace(
        runtaskentries=entries, dataCaches=caches, orders=orders,
        get_task_hash=lambda tid: entries[tid].hash,
        get_task_unihash=lambda tid: entries[tid].unihash,
        get_user_idstring=lambda tid, suffix="": tid + suffix,
        get_short_user_idstring=lambda tid, suffix="": "%s:%s%s" % (entries[tid].pn, split_tid_mcfn(tid)[2], suffix),
    )


def start(d: Any, request: Dict[str, Any]) -> None:
    global _scheduler
    graph = _describe_graph(request["tasks"], request["orders"])
    queue = SimpleNamespace(
        cfgData=d, rqdata=graph, number_tasks=request["jobs"], can_start_task=lambda: True,
        runq_buildable=set(), runq_running=set(), runq_complete=set(), runq_startable=set(),
        holdoff_tasks=set(), tasks_covered=set(), tasks_notcovered=set(graph.runtaskentries), build_stamps={},
        stats=RunQueueStats(total=len(graph.runtaskentries), active=0, completed=0, failed=0, skipped=0),
    )
    _scheduler = _classes[request["name"]](queue, graph)


def choose(ready: List[str], running: List[str], ended: List[str]) -> Optional[str]:
    queue = _scheduler.rq
    queue.runq_complete.update(ended)
    queue.runq_running.update(running, ended)
    queue.runq_startable = set(ready)
    queue.stats.active, queue.stats.completed = len(running), len(queue.runq_complete)
    _scheduler.buildable -= queue.runq_running
    for tid in ready:
        if tid not in queue.runq_buildable:
            queue.runq_buildable.add(tid)
            _scheduler.newbuildable(tid)
    choice: Optional[str] = _scheduler.next()
    return choice
