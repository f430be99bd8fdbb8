"""The conversation with a session's server. commands/tinfoil/protocol.ts describes the messages."""
import collections
import importlib
import json
import logging
import os
import select
import threading
import time
import weakref
from typing import Any, Callable, Deque, Dict, Optional, Sequence

from bb import _engine, _served

_open: "weakref.WeakSet[Connection]" = weakref.WeakSet()


class TinfoilCommandFailed(Exception):
    """The server could not do what was asked. The text says why."""


class Connection:
    def __init__(self, on_progress: Callable[[str, int, int], None]) -> None:
        self.topdir: Optional[str] = None
        self.events: Deque[Any] = collections.deque()
        self._on_progress = on_progress
        self._process, self._socket = _engine.spawn({"kind": "session", "taken": [other.topdir for other in _open]})
        self._unread = b""
        self._replies: Dict[int, Dict[str, Any]] = {}
        self._last_id = 0
        self._lock = threading.RLock()
        self._owner = os.getpid()
        self._finalizer = weakref.finalize(self, _close, self._socket, self._process, self._owner)
        _open.add(self)

    def ask(self, command: str, args: Sequence[Any], show: Optional[Callable[[logging.LogRecord], None]]) -> Any:
        """Log records go to `show` as they come, or without it join the other events."""
        with self._lock:
            number = self._last_id = self._last_id + 1
            self._check_open()
            try:
                self._socket.sendall(json.dumps([number, command, args], default=list).encode() + b"\n")
            except ConnectionError:
                pass  # Reading tells why.
            while number not in self._replies:
                self._receive(None)
                if show:
                    self.show_records(show)
            reply = self._replies.pop(number)
        if "error" in reply:
            raise TinfoilCommandFailed(reply["error"])
        return reply.get("result")

    def next_event(self, timeout: float) -> Any:
        deadline = time.monotonic() + timeout
        with self._lock:
            while not self.events and self._receive(max(0.0, deadline - time.monotonic())):
                pass
            return self.events.popleft() if self.events else None

    def show_records(self, show: Callable[[logging.LogRecord], None]) -> None:
        with self._lock:
            events = list(self.events)
            self.events = collections.deque(event for event in events if not isinstance(event, logging.LogRecord))
        for event in events:
            if isinstance(event, logging.LogRecord):
                show(event)

    def close(self) -> None:
        """Returns once the server has let go of the build directory."""
        _open.discard(self)
        self._finalizer()

    @property
    def is_usable(self) -> bool:
        return self._finalizer.alive and self._owner == os.getpid()

    def _check_open(self) -> None:
        if not self.is_usable:
            reason = "has been shut down" if self._owner == os.getpid() else "belongs to the process that prepared it"
            raise TinfoilCommandFailed("This tinfoil session %s" % reason)

    def _receive(self, timeout: Optional[float]) -> bool:
        self._check_open()
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        if not poller.poll(None if timeout is None else timeout * 1000):
            return False
        try:
            chunk = self._socket.recv(1 << 20)
        except ConnectionError:
            chunk = b""
        if not chunk:
            self.close()
            raise TinfoilCommandFailed("The server of this tinfoil session ended with status %s" % self._process.wait())
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        for line in lines:
            self._take(json.loads(line))
        return True

    def _take(self, message: Dict[str, Any]) -> None:
        if "id" in message:
            self._replies[message["id"]] = message
        elif "progress" in message:
            self._on_progress(*message["progress"])
        elif "log" in message:
            self.events.append(_record(**message["log"]))
        elif "pickled" in message:
            self.events.append(_unpickled(message["event"], message["pickled"]))
        else:
            module, name = message["event"].rsplit(".", 1)
            self.events.append(getattr(importlib.import_module(module), name)(*message["args"]))


def _record(level: int, message: str, logger: str = "BitBake", taskpid: int = 0) -> logging.LogRecord:
    record = logging.LogRecord(logger, level, "", 0, message, None, None)
    vars(record)["taskpid"] = taskpid
    return record


def _unpickled(name: str, pickled: str) -> Any:
    try:
        return _served.decode(pickled, lambda _: None)
    except (ImportError, AttributeError) as error:
        return _record(logging.WARNING, "An event of the class %s cannot be read here: %s" % (name, error))


def _close(socket: Any, process: Any, owner: int) -> None:
    socket.close()
    if owner == os.getpid():
        process.wait()


def _leave_to_parent() -> None:
    """A fork that held the socket would keep the server, and so the lock, after the script has died."""
    for connection in list(_open):
        connection.close()


os.register_at_fork(after_in_child=_leave_to_parent)
