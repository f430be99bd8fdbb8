"""Carries the handler's state from where the build is planned to the processes that run tasks."""
from __future__ import annotations

from typing import Any, Callable

import bb

from . import stored
from .generator import SignatureGenerator

_FORMAT = '1'
_set_up: Callable[[SignatureGenerator], None] | None = None


def publish(handler: SignatureGenerator, path: str) -> None:
    # Private, since it may hold the hash equivalence server's password.
    stored.save(path, _FORMAT, (handler.datacaches, handler.get_taskdata()), 0o600)


def enter_task(signing: dict[str, Any]) -> None:
    """`signing` is a `TaskSigning` (signatures/types.ts). Nothing is read unless the process has or gets a handler."""
    def restore(handler: SignatureGenerator) -> None:
        state = stored.load(signing['stateFile'], _FORMAT)
        if not state:
            bb.fatal(f"{signing['stateFile']} was removed or damaged during the build")
        handler.setup_datacache(state[0])
        handler.set_taskdata(state[1])

    set_up_with(restore)
    if 'siggen' in vars(bb.parse):
        restore(bb.parse.siggen)


def set_up_with(action: Callable[[SignatureGenerator], None] | None) -> None:
    """Says what gives a handler the build's state when `bb.parse.siggen` is first used in this process."""
    global _set_up
    _set_up = action


def catch_up(handler: SignatureGenerator) -> None:
    if _set_up:
        _set_up(handler)
