"""Task ids, the events of a running build, and the classes that schedulers in BB_SCHEDULERS derive from."""
from types import SimpleNamespace
from typing import Any, Dict, List, Optional, Set, Tuple

from bb.event import Event


def split_mc(name: str) -> Tuple[str, str]:
    parts = name.split(":", 2)
    return (parts[1], parts[2]) if len(parts) == 3 and parts[0] == "mc" else ("", name)


def mc_from_tid(tid: str) -> str:
    return split_mc(tid)[0]


def fn_from_tid(tid: str) -> str:
    return tid.rpartition(":")[0]


def taskname_from_tid(tid: str) -> str:
    return tid.rpartition(":")[2]


def split_tid(tid: str) -> Tuple[str, str, str]:
    mc, rest = split_mc(tid)
    return mc, fn_from_tid(rest), taskname_from_tid(rest)


def split_tid_mcfn(tid: str) -> Tuple[str, str, str, str]:
    return (*split_tid(tid), fn_from_tid(tid))


def build_tid(mc: str, fn: str, taskname: str) -> str:
    return ":".join(("mc", mc, fn, taskname) if mc else (fn, taskname))


class TaskFailure(Exception):
    pass


class RunQueueStats(SimpleNamespace):
    """Counts of tasks: total, completed, skipped, failed, active, and setscene_{total,active,covered,notcovered}."""

    def copy(self) -> "RunQueueStats":
        return RunQueueStats(**vars(self))


class runQueueEvent(Event):
    _suffix = ""

    def __init__(self, tid: str, taskhash: str, stats: Dict[str, int], details: Dict[str, Any]) -> None:
        super().__init__()
        self.taskid = tid
        self.taskstring = tid + self._suffix
        self.taskfile, _, self.taskname = self.taskstring.rpartition(":")
        self.taskhash = taskhash
        self.stats = RunQueueStats(**stats)
        vars(self).update(details)

    def __str__(self) -> str:
        return "%s: %s" % (type(self).__name__, self.taskstring)


class runQueueTaskStarted(runQueueEvent):
    noexec = False


class runQueueTaskCompleted(runQueueEvent):
    pass


class runQueueTaskFailed(runQueueEvent):
    exitcode = 1
    fakeroot_log = None


class runQueueTaskSkipped(runQueueEvent):
    reason: str


class sceneQueueEvent(runQueueEvent):
    _suffix = "_setscene"


class sceneQueueTaskStarted(sceneQueueEvent):
    noexec = False


class sceneQueueTaskCompleted(sceneQueueEvent):
    pass


class sceneQueueTaskFailed(sceneQueueEvent):
    exitcode = 1


class sceneQueueComplete(sceneQueueEvent):
    def __init__(self, stats: Dict[str, int]) -> None:
        Event.__init__(self)
        self.stats = RunQueueStats(**stats)


class runQueueExitWait(Event):
    def __init__(self, remain: int) -> None:
        super().__init__()
        self.remain = remain
        self.message = "%d tasks are still running" % remain


class taskUniHashUpdate(Event):
    def __init__(self, task: str, unihash: str) -> None:
        super().__init__()
        self.taskid = task
        self.unihash = unihash


class RunQueueScheduler:
    """Starts the ready task that comes first in `prio_map`. Subclasses reorder that list, or choose in `next`."""

    name = "basic"

    def __init__(self, runqueue: Any, rqdata: Any) -> None:
        self.rq = runqueue
        self.rqdata = rqdata
        self.prio_map: List[str] = list(rqdata.runtaskentries)
        self.numTasks = len(self.prio_map)
        self.rev_prio_map: Optional[Dict[str, int]] = None
        self.buildable: Set[str] = set()
        self.stamps = {tid: entry.stamp for tid, entry in rqdata.runtaskentries.items()}

    def next(self) -> Optional[str]:
        return self.next_buildable_task()

    def next_buildable_task(self) -> Optional[str]:
        if not self.rev_prio_map:
            self.rev_prio_map = {tid: place for place, tid in enumerate(self.prio_map)}
        places = self.rev_prio_map
        ready: Set[str] = self.buildable & self.rq.runq_startable
        return min(ready, key=lambda tid: places.get(tid, len(places))) if ready else None

    def newbuildable(self, task: str) -> None:
        self.buildable.add(task)

    def removebuildable(self, task: str) -> None:
        self.buildable.discard(task)

    def exceeds_max_pressure(self) -> bool:
        """Under pressure a scheduler is not asked at all."""
        return False

    def describe_task(self, taskid: str) -> str:
        return taskid

    def dump_prio(self, comment: str) -> None:
        import bb
        bb.debug(3, "\n".join([comment, *map(self.describe_task, self.prio_map)]))


class RunQueueSchedulerSpeed(RunQueueScheduler):
    name = "speed"

    def __init__(self, runqueue: Any, rqdata: Any) -> None:
        super().__init__(runqueue, rqdata)
        self.prio_map = list(rqdata.orders["speed"])


class RunQueueSchedulerCompletion(RunQueueSchedulerSpeed):
    name = "completion"

    def __init__(self, runqueue: Any, rqdata: Any) -> None:
        super().__init__(runqueue, rqdata)
        self.prio_map = list(rqdata.orders["completion"])
