"""Stamps, for tasks that handle their own or those of other tasks. The signature generator names the files."""
from __future__ import annotations

import os
from contextlib import suppress
from typing import TYPE_CHECKING

import bb

if TYPE_CHECKING:
    from bb.data_smart import DataSmart


def _recipe(d: DataSmart, file_name: str | None) -> str:
    return file_name or d.getVar('BB_FILENAME')


def stampfile(taskname: str, d: DataSmart, file_name: str | None = None, noextra: bool = False) -> str:
    return bb.parse.siggen.stampfile_mcfn(taskname, _recipe(d, file_name), not noextra)


def clean_stamp(task: str, d: DataSmart, file_name: str | None = None) -> None:
    """Removes the task's stamps for every hash, its setscene stamps too. Signature data and taints stay."""
    import glob
    pattern = bb.parse.siggen.stampcleanmask_mcfn(task, _recipe(d, file_name))
    if not pattern:
        return
    real_task = task.replace('_setscene', '')
    for path in {*glob.glob(pattern), *glob.glob(pattern.replace(real_task, f'{real_task}_setscene'))}:
        name = os.path.basename(path)
        if not ('sigdata' in name or 'sigbasedata' in name or name.endswith('.taint')):
            with suppress(FileNotFoundError):
                os.unlink(path)


def del_stamp(task: str, d: DataSmart, file_name: str | None = None) -> None:
    with suppress(FileNotFoundError):
        os.unlink(stampfile(task, d, file_name))


def make_stamp(task: str, d: DataSmart, file_name: str | None = None) -> None:
    path = stampfile(task, d, file_name)
    clean_stamp(task, d, file_name)
    if path:
        del_stamp(task, d, file_name)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        open(path, 'w').close()


def write_taint(task: str, d: DataSmart, file_name: str | None = None) -> None:
    """Changes the task's hash, so that it and its dependents run in the next build."""
    bb.parse.siggen.invalidate_task(task, _recipe(d, file_name))
