"""One task from start to end, in a worker."""
from __future__ import annotations

import logging
import os
import signal
from typing import Any

import bb
import bb.build
import bb.data_smart
import bb.event
import bb.process
from bb import _bridge, _inline
from bb._task import uplink
from bb._task.dependencies import DeferredDependencies, fetch_dependencies
from bb._task.log import LOGGER, TaskLog
from bb._task.process_state import apply_settings
from bb.build import plugin_changes
from bb.build.python import describe_failure


def _explain(error: BaseException, task: dict[str, Any]) -> None:
    if isinstance(error, bb.BBHandledException):
        return
    if isinstance(error, SystemExit):
        message = f'{task["name"]} called sys.exit({error.code!r}), which fails a task'
    elif isinstance(error, (bb.process.CmdError, bb.data_smart.ExpansionError, OSError)) or 'data' not in task:
        message = str(error)
    else:
        message = describe_failure(task['name'], error, task['data'])
    LOGGER.log(logging.WARNING if task.get('quietErrors') else logging.ERROR, message)


def _was_killed(error: BaseException | None) -> bool:
    """Whether a command's SIGKILL led to the error. A shell tells of its child's with 128 more."""
    while error:
        if getattr(error, 'exitcode', getattr(error, 'returncode', 0)) in (-signal.SIGKILL, 128 + signal.SIGKILL):
            return True
        error = error.__cause__ or error.__context__
    return False


class _Run:
    def __init__(self, ticket: int) -> None:
        self.ticket = ticket
        self.task: dict[str, Any] = {'name': 'the task'}
        self.log: TaskLog | None = None
        self.error_printed = True
        self.was_killed = False

    def _prepare(self) -> TaskLog:
        task, d = self.task, self.task['data']
        bb.build.verboseShellLogging = bb.build.verboseStdoutLogging = task['verbose']
        d.setVar('BB_TASKDEPDATA', (DeferredDependencies if task['plain'] else fetch_dependencies)(self.ticket))
        if not task['plain']:
            bb.siggen.enter_task(task['signing'])
        if not task['exists']:
            bb.event.fire(bb.build.TaskInvalid(task['name'], task['recipe'], d), d)
            bb.fatal(f'No such task: {task["name"]}')
        if not task['temp']:
            bb.fatal(f'Cannot run {task["name"]}: the variable T, the folder for its log and run file, is not set')
        apply_settings(task)
        plugin_changes.enter_task(task['environmentChanges'], self.ticket if task['preparesCommands'] else None)
        log = TaskLog(task['temp'], task['logFormat'], task['name'])
        d.setVar('BB_LOGFILE', log.path)
        d.setVar('BB_TASK_LOGGER', LOGGER)
        return log

    def _fire(self, event: type, log: TaskLog, *args: Any) -> None:
        # A plain task is one that no handler listens to.
        if not self.task['plain']:
            bb.event.fire(event(self.task['name'], self.task['recipe'], log.path, *args), self.task['data'])

    def _load(self) -> None:
        """Meanwhile messages still go to the host, which drops those that the first parse has shown."""
        try:
            failure = _bridge.call('tasks.load', self.ticket)
        finally:
            uplink.connect()
        if failure:
            if 'message' in failure:
                LOGGER.log(failure['level'], '%s', failure['message'])
            raise bb.BBHandledException()

    def perform(self) -> bool:
        uplink.ticket = self.ticket
        if not uplink.is_connected:
            self._load()
        task = self.task = _bridge.call('tasks.begin', self.ticket)
        uplink.lowest_level = task['logLevel']
        d = task['data']
        log = self.log = self._prepare()
        try:
            with log.capturing():
                start = {'pid': os.getpid(), 'logFile': log.path, 'pf': task['pf'], 'selfStamp': task['selfStamp']}
                _bridge.notify('tasks.started', self.ticket, start)
                self._fire(bb.build.TaskStarted, log, task['plain'] or d.getVarFlags(task['name']), d)
                for function in task['functions']:
                    bb.build.exec_func(function, d)
        except (Exception, SystemExit) as error:
            self.error_printed = log.error_printed or task['verbose'] or isinstance(error, bb.BBHandledException)
            self.was_killed = _was_killed(error)
            _explain(error, task)
            if task['quietErrors']:
                self._fire(bb.build.TaskFailedSilent, log, d)
            else:
                self._fire(bb.build.TaskFailed, log, d, self.error_printed)
            return False
        self._fire(bb.build.TaskSucceeded, log, d)
        return True


def run_task(ticket: int) -> dict[str, Any]:
    """Returns the report for tasks/workers.ts."""
    run = _Run(ticket)
    unproven_runs = _inline.unproven_runs
    try:
        ok = run.perform()
    except (Exception, SystemExit) as error:
        ok = False
        _explain(error, run.task)
    task = run.task
    is_untouched = ok and task['plain'] and _inline.unproven_runs == unproven_runs
    return {
        'ok': ok,
        'logFile': run.log.path if run.log and run.log.exists else None,
        'wasKilled': run.was_killed,
        'errorPrinted': run.error_printed,
        'selfStamp': task.get('selfStamp', False),
        # A priority, once lowered, cannot be raised again.
        'reusable': is_untouched and not task['nice'] and not task['ionice'],
    }
