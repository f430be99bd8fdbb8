"""Tasks as layers see them: their events, their order, and running their functions."""
from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any, Iterable

import bb.event
from bb.build.order import addtask, deltask, ensure_task_prefix, listtasks, preceedtask, tasksbetween
from bb.build.stamps import clean_stamp, del_stamp, make_stamp, stampfile, write_taint

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

__all__ = ['addtask', 'clean_stamp', 'del_stamp', 'deltask', 'ensure_task_prefix', 'exec_func', 'listtasks',
           'make_stamp', 'preceedtask', 'shell_trap_code', 'stampfile', 'tasksbetween', 'write_taint']

# `bitbake -v` sets both.
verboseShellLogging = False
verboseStdoutLogging = False


def exec_func(func: str, d: DataSmart, dirs: Iterable[str] | None = None) -> None:
    """Runs a shell or Python function of the metadata. `dirs` stands in for its [dirs] flag."""
    from bb.build.functions import run_function
    run_function(func, d, dirs)


def shell_trap_code() -> str:
    """How every run file of a shell function begins."""
    from bb.build.shell import PREAMBLE
    return PREAMBLE


# Event masks name a class with its module, so these cannot move to a submodule.

class TaskBase(bb.event.Event):
    def __init__(self, t: str, fn: str, logfile: str | None, d: DataSmart) -> None:
        super().__init__()
        self.task = self._task = self.taskname = t
        self._fn = fn
        self.logfile = logfile
        self.time = time.time()
        self._package, self._mc, self.taskfile, self.pn, self.pv = map(
            d.getVar, ('PF', 'BB_CURRENT_MC', 'FILE', 'PN', 'PV'))
        self._message = f'recipe {self._package}: task {t}: {self.getDisplayName()}'

    def getTask(self) -> str:
        return self.task

    def setTask(self, task: str) -> None:
        self.task = self._task = task

    def getDisplayName(self) -> str:
        return type(self).__name__[len('Task'):]


class TaskStarted(TaskBase):
    """Fired before the prefuncs."""

    def __init__(self, t: str, fn: str, logfile: str, taskflags: dict[str, Any] | None, d: DataSmart) -> None:
        super().__init__(t, fn, logfile, d)
        self.taskflags = taskflags


class TaskSucceeded(TaskBase):
    """Fired after the postfuncs, once the log is complete."""


class TaskFailed(TaskBase):
    """`errprinted` tells that the user has seen the cause, and need not be shown the log."""

    def __init__(self, task: str, fn: str, logfile: str, metadata: DataSmart, errprinted: bool = False) -> None:
        super().__init__(task, fn, logfile, metadata)
        self.errprinted = errprinted


class TaskFailedSilent(TaskBase):
    """A failure that the build can get past, as that of a setscene task."""

    def getDisplayName(self) -> str:
        return 'Failed'


class TaskInvalid(TaskBase):
    """The recipe has no such task."""

    def __init__(self, task: str, fn: str, metadata: DataSmart) -> None:
        super().__init__(task, fn, None, metadata)
        self._message = f"No such task '{task}'"


class TaskProgress(bb.event.Event):
    """`progress` is 0 to 100, or negative when the amount is unknown. `rate` is text to show beside it."""

    def __init__(self, progress: float, rate: str | None = None) -> None:
        super().__init__()
        self.progress = progress
        self.rate = rate
