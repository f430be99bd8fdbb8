"""Reaches what runs on the main thread: the fetcher, services and the user interface."""
import os
import threading
from typing import Any

from bb._wire import Wire

address = ""
_local = threading.local()


class RequestError(Exception):
    def __init__(self, message: str, data: Any = None) -> None:
        super().__init__(message)
        self.data = data


def _wire() -> Wire:
    """One connection for each thread of each process, so that none waits for another's answer."""
    if getattr(_local, "pid", None) != os.getpid():
        if not address:
            from bb import _engine
            _engine.start()
        _local.wire = Wire(address)
        _local.pid = os.getpid()
    wire: Wire = _local.wire
    return wire


def request(name: str, *args: Any) -> Any:
    wire = _wire()
    wire.send((True, name, args))
    succeeded, result = wire.receive()
    if not succeeded:
        raise RequestError(result["message"], result.get("data"))
    return result


def notify(name: str, *args: Any) -> None:
    _wire().send((False, name, args))
