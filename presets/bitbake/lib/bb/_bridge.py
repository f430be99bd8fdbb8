"""The conversation with the host, which holds the datastores. python/connection.ts is the other end.

Either side may call the other while it is being called. Writes wait here until the next message goes out, and
what was read stays known for as long as `_known` allows.
"""
import gc
import importlib
import os
import threading
import time
import weakref
from typing import TYPE_CHECKING, Any, Callable, Dict, List, Optional, Sequence

from bb import _assumptions, _failures, _wire
from bb._known import forget_all, shelve, unshelve
from bb._requests import RequestError, notify, request

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

__all__ = ["RequestError", "call", "notify", "release", "request"]


class _Release(Dict[str, Any]):
    def __missing__(self, stage: str) -> Any:
        if self:
            raise KeyError(stage)
        with _lock:
            _wire_to_host()
        return self[stage]


class RemoteStore:
    """A datastore of a tinfoil session. A call that involves one is made where that store is."""

    def _call_there(self, name: str, args: Sequence[Any]) -> Any:
        raise NotImplementedError


# The followed release's row of the table in releases/.
release = _Release()
# Whether any datastore records variable histories.
tracking = False

_address = ""
# Names the copy of the datastores that the host set aside for this process; 0 in the host's own Python.
_token = 0
# Stands in for the token of a fork that the host, which is waiting for the parent, could never answer.
_NO_HOST = -1
_connection: Optional[_wire.Wire] = None
_lock = threading.RLock()
_writes: List[Sequence[Any]] = []
# Counts the writes and calls.
_changes = 0
_proxies: "weakref.WeakValueDictionary[int, DataSmart]" = weakref.WeakValueDictionary()
_released: List[int] = []
_latest_proxy: Optional["DataSmart"] = None
_targets: Dict[str, Callable[..., Any]] = {}
# The call that the host is waiting for an answer to, if any.
_awaited = ""
# A script's host is free to answer the script's forks.
_is_script = False


def connect(address: str, token: int = 0) -> _wire.Wire:
    global _address, _token, _connection
    if token == _NO_HOST:
        raise RuntimeError("A process that was forked outside a task cannot use d or log")
    wire = _wire.Wire(address, _encode, _decode)
    wire.send(token)
    if token:
        wire.receive()
    _address, _token, _connection = address, token, wire
    return wire


def use_pipes(pipes: _wire.Pipes, address: Optional[str]) -> None:
    """For a fork that is to answer a host as its own Python does. `address` names another host than the parent's."""
    global _address, _token, _connection
    _address, _token, _connection = address or _address, 0, _wire.Wire(pipes, _encode, _decode)
    # The parent sends these.
    _writes.clear()


def is_awaited() -> bool:
    """Whether the host is blocked until this process answers. A task's process never returns from its start."""
    return bool(_awaited) and not _awaited.startswith("bb._task.")


def connect_once_listening(address: str, is_coming: Callable[[], bool] = lambda: True) -> _wire.Wire:
    while True:
        try:
            return connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            if not is_coming():
                raise
            time.sleep(0.002)


def connect_script(address: str, is_alive: Callable[[], bool]) -> None:
    """Answers the host while it starts, until it says that the turn is the script's."""
    global _is_script
    with _lock:
        wire = connect_once_listening(address, is_alive)
        for message in iter(wire.receive, True):
            _serve(message)
        _is_script = True


def _wire_to_host() -> _wire.Wire:
    if not _address:
        from bb import _engine
        _engine.start()
    return _connection or connect(_address, _token)


def _encode(value: Any) -> Any:
    store = getattr(value, "_store", None)
    if isinstance(store, int):
        return {"$store": store}
    if isinstance(value, (set, frozenset)):
        return list(value)
    raise TypeError("a %s cannot be sent to the host" % type(value).__name__)


def _decode(fields: Dict[str, Any]) -> Any:
    if "$store" in fields:
        return _proxy(fields["$store"])
    return _wire.find(fields["$object"], fields.get("copyOf")) if "$object" in fields else fields


def _proxy(store: int) -> "DataSmart":
    global _latest_proxy
    if _latest_proxy is None or _latest_proxy._store != store:
        found = _proxies.get(store)
        if found is None:
            from bb.data_smart import DataSmart
            found = DataSmart(store)
        _latest_proxy = found
    return _latest_proxy


def adopt(proxy: "DataSmart") -> None:
    _proxies[proxy._store] = proxy


def abandon(store: int) -> None:
    _released.append(store)


def hand_over(store: int, keys: List[int]) -> None:
    """Makes a proxy the owner of the objects in its store, so that the collector sees any cycle between them."""
    global _latest_proxy
    _latest_proxy = None
    if store in _proxies:
        _proxies[store]._owned = _wire.take_out(keys)
        gc.collect(1)


def write(*operation: Any) -> None:
    """The caller must tell `_known` what the write reaches."""
    global _changes
    _changes += 1
    _writes.append(operation)


def _send(kind: str, *fields: Any) -> _wire.Wire:
    global _changes
    wire = _wire_to_host()
    writes = _writes[:]
    del _writes[:len(writes)]
    if _assumptions.fail_now():
        _changes += 1
        forget_all()
    if _assumptions.have_failed:
        writes.insert(0, ("assumptionsFailed",))
    if _released and kind != "read":
        stores = [_released.pop() for _ in range(len(_released))]
        writes.append(("release", [store for store in stores if store not in _proxies]))
    wire.send((kind, writes, *fields))
    return wire


def _exchange(kind: str, *fields: Any) -> Any:
    wire = _send(kind, *fields)
    while True:
        message = wire.receive()
        if message[0] == "call":
            changes, shelved = _changes, shelve()
            _serve(message)
            if kind == "read" and changes == _changes:
                unshelve(shelved)
            continue
        for target, args in message[2]:
            _resolve(target)(*args)
        if message[0] == "error":
            raise _failures.from_host(message[1])
        return message[1]


def read(proxy: "DataSmart", key: str) -> Any:
    """One value. The answer brings along those that are likely to be wanted next."""
    with _lock:
        answers = _exchange("read", proxy._store, key, proxy._known.wants_more)
        # Another thread may have written meanwhile.
        if not _writes:
            proxy._known.learn(answers)
        for values in answers:
            if values and values[0] == key:
                return values[1]


def call(name: str, *args: Any) -> Any:
    """Runs one of the calls of host/registry.ts."""
    global _changes
    for arg in args:
        if isinstance(arg, RemoteStore):
            return arg._call_there(name, args)
    with _lock:
        _changes += 1
        try:
            return _exchange("call", name, args)
        finally:
            forget_all()


def _resolve(target: str) -> Callable[..., Any]:
    if target not in _targets:
        module, name = target.split(":")
        _targets[target] = getattr(importlib.import_module(module), name)
    return _targets[target]


def _serve(message: Sequence[Any]) -> None:
    global _awaited
    _, target, posted, args, known = message
    outer, _awaited = _awaited, target
    process = os.getpid()
    forget_all()
    try:
        for posted_target, posted_args in posted:
            _resolve(posted_target)(*posted_args)
        if known:
            args[0]._known.learn(known)
        result = _resolve(target)(*args)
        with _lock:
            _send("result", result)
    except BaseException as error:
        if os.getpid() != process:
            # A fork is unwinding through its parent's frames.
            os._exit(error.code if isinstance(error, SystemExit) and isinstance(error.code, int) else 1)
        failure = _failures.describe(error)
        with _lock:
            _send("error", failure)
    _awaited = outer
    forget_all()


def serve_forever() -> None:
    """Answers the host's calls until it hangs up."""
    assert _connection
    try:
        while True:
            _serve(_connection.receive())
    except (EOFError, ConnectionError):
        return


_next_token = 0


def _before_fork() -> None:
    global _next_token
    _lock.acquire()
    is_served = bool(_token > 0 or _awaited or _is_script) and not is_awaited()
    _next_token = call("setAsideForFork") if is_served else _NO_HOST if _address else 0


def _after_fork_in_parent() -> None:
    _lock.release()


def _after_fork_in_child() -> None:
    global _connection, _token
    _lock.release()
    if _connection:
        _connection.socket.close()
    _connection, _token = None, _next_token


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)
