"""Gives a task's process the environment, priorities and network that the metadata asks for."""
from __future__ import annotations

import os
from typing import Any

import bb
import bb.utils

_network_is_gone = False
_inherited: dict[str, str] = {}


def _started_with() -> dict[str, str]:
    with open('/proc/self/environ', 'rb') as file:
        return dict(entry.partition('=')[::2] for entry in os.fsdecode(file.read()).split('\0'))


def _fakeroot_session() -> dict[str, str]:
    """What the `fakeroot` program needs in every process. pseudo sees to that by itself."""
    first = _started_with()
    if 'FAKEROOTKEY' not in first:
        return {}
    # In a user namespace chown fails with EINVAL, which fakeroot would pass on.
    session = {'FAKEROOTDONTTRYCHOWN': '1'}
    names = 'FAKEROOTKEY', 'FAKED_MODE', 'LD_PRELOAD', 'LD_LIBRARY_PATH'
    return {**session, **{name: first[name] for name in names if name in first}}


def keep_only(exported: list[str], is_fakeroot: bool) -> None:
    """Runs before the exported variables are expanded."""
    _inherited.clear()
    for name in os.environ.keys() - exported:
        del os.environ[name]
    if is_fakeroot:
        os.environ.update(_fakeroot_session())
    _inherited.update(os.environ)


def _add_to_environment(wanted: dict[str, str]) -> None:
    """An exported variable that has no value must not keep the one that this process started with."""
    present = dict(os.environ)
    for name in _inherited.keys() - wanted.keys():
        if present.get(name) == _inherited[name]:
            del os.environ[name]
    os.environ.update(wanted.items() - present.items())


def _real_ids() -> list[int]:
    """The user and group, which under fakeroot only the kernel still tells."""
    with open('/proc/self/status') as status:
        return [int(line.split()[1]) for line in status if line.startswith(('Uid:', 'Gid:'))]


def _leave_network() -> None:
    global _network_is_gone
    if _network_is_gone:
        return
    _network_is_gone = True
    user, group = _real_ids()
    # Without the network, a user from LDAP or NIS would have no name.
    if bb.utils.is_local_uid(str(user)):
        bb.utils.disable_network(user, group)


def _set_nice(level: str) -> None:
    try:
        os.setpriority(os.PRIO_PROCESS, 0, int(level))
    except ValueError:
        bb.fatal(f'BB_TASK_NICE_LEVEL is "{level}", which is not a whole number')
    except PermissionError:
        bb.warn(f'BB_TASK_NICE_LEVEL is {level}, but only root may go below the present level, {os.nice(0)}')


def _set_ionice(level: str) -> None:
    try:
        scheduling_class, priority = map(int, level.split('.'))
        bb.utils.ioprio_set(os.getpid(), scheduling_class, priority)
    except ValueError as error:
        bb.warn(f'Invalid ionice level {level} in BB_TASK_IONICE_LEVEL, which takes CLASS.PRIORITY: {error}')


def apply_settings(task: dict[str, Any]) -> None:
    _add_to_environment({**task['environment'], **(_fakeroot_session() if task['fakeroot'] else {})})
    if task['umask'] is not None:
        os.umask(task['umask'])
    if not task['plain']:
        bb.utils.set_process_name(f'{task["pn"]}:{task["name"][len("do_"):]}')
    if task['nice']:
        _set_nice(task['nice'])
    if task['ionice']:
        _set_ionice(task['ionice'])
    if task['isolated']:
        _leave_network()
