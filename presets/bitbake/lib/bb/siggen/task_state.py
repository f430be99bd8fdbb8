"""Carries the handler's state from where the build is planned to the processes that run tasks."""
from __future__ import annotations

from typing import Any

import bb

from . import stored
from .generator import SignatureGenerator

_FORMAT = '1'
_state_file: str | None = None


def publish(handler: SignatureGenerator, path: str) -> None:
    # Private, since it may hold the hash equivalence server's password.
    stored.save(path, _FORMAT, (handler.datacaches, handler.get_taskdata()), 0o600)


def enter_task(signing: dict[str, Any]) -> None:
    """`signing` is a `TaskSigning` (signatures/types.ts). Nothing is read unless the process has or gets a handler."""
    global _state_file
    _state_file = signing['stateFile']
    if 'siggen' in vars(bb.parse):
        catch_up(bb.parse.siggen)


def catch_up(handler: SignatureGenerator) -> None:
    if _state_file:
        state = stored.load(_state_file, _FORMAT)
        if not state:
            bb.fatal(f'{_state_file} was removed or damaged during the build')
        handler.setup_datacache(state[0])
        handler.set_taskdata(state[1])
