"""Runs one function of the metadata, with the folders, locks and run file that its flags ask for."""
from __future__ import annotations

import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Iterable

import bb
import bb.utils
from bb import _bridge
from bb.build.python import run_python
from bb.build.shell import run_shell

if TYPE_CHECKING:
    from bb.data_smart import DataSmart


def ensure_folder(path: str) -> None:
    """`mkdirhier`, at the cost of one system call when the folder is there."""
    if not os.path.isdir(path):
        bb.utils.mkdirhier(path)


def link_latest(link: str, target: str) -> None:
    """Points a name such as `log.do_compile` at the newest file. A file system may have no links."""
    if os.path.basename(link) == target:
        return
    with suppress(OSError):
        try:
            os.symlink(target, link)
        except FileExistsError:
            os.unlink(link)
            os.symlink(target, link)


def file_name(variable: str, template: str, **fields: str) -> str:
    """Fills in BB_LOGFMT or BB_RUNFMT."""
    try:
        return template.format(pid=os.getpid(), **fields)
    except (LookupError, ValueError) as error:
        known = ', '.join(f'{{{name}}}' for name in [*fields, 'pid'])
        bb.error(f'{variable} = "{template}" cannot be filled in ({error}). It may use {known}.')
        raise bb.BBHandledException() from error


def _current_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:
        return None


def _place_run_file(func: str, plan: dict[str, Any]) -> str:
    temp, task = plan['temp'], plan['task']
    if not temp:
        bb.fatal(f'Cannot run {func}: the variable T, the folder for its run file, is not set')
    name = file_name('BB_RUNFMT', plan['runFormat'], task=task, func=func,
                     taskfunc=task if task == func else f'{task}.{func}')
    path = os.path.join(temp, name)
    ensure_folder(os.path.dirname(path))
    if task == func:
        link_latest(os.path.join(temp, f'run.{task}'), name)
    return path


def run_function(func: str, d: DataSmart, dirs: Iterable[str] | None = None) -> None:
    plan = _bridge.call('tasks.describeFunction', d, func)
    origin = _current_folder()
    for folder in plan['cleandirs']:
        bb.utils.remove(folder, recurse=True)
        bb.utils.mkdirhier(folder)
        if folder == origin:
            os.chdir(folder)
    folders = list(plan['dirs'] if dirs is None else dirs)
    for folder in folders:
        ensure_folder(folder)

    if plan['kind'] == 'missing':
        bb.warn(f"Function {func} doesn't exist")
    if plan['kind'] in ('missing', 'empty'):
        return
    run_file = _place_run_file(func, plan)
    with bb.utils.fileslocked(plan['lockfiles']):
        run = run_python if plan['kind'] == 'python' else run_shell
        run(func, d, plan, run_file, folders[-1] if folders else None)

    if origin and _current_folder() != origin:
        bb.warn(f'Task {func} changed cwd to {_current_folder()}')
        with suppress(OSError):
            os.chdir(origin)
