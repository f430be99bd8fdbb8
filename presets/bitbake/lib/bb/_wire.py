"""Lines of JSON over a Unix socket or two pipes, and the values that cannot travel as JSON."""
import itertools
import json
import marshal
import os
import socket
import weakref
from typing import Any, Callable, Dict, List, Optional, Union

# Datastores hold keys into this table. A fork inherits it.
objects: Dict[int, Any] = {}
_owned: "weakref.WeakValueDictionary[int, Owned]" = weakref.WeakValueDictionary()
# What a remembered function stored, and the present recipe's own copies of that.
_frozen: Dict[int, bytes] = {}
thawed: Dict[int, Any] = {}

_SCALARS = (str, int, float, bool, type(None))
_DESCRIBED_ITEMS = 200
_KEYS_PER_PROCESS = 10 ** 9
_count = itertools.count()


def keep(value: Any) -> int:
    key = os.getpid() * _KEYS_PER_PROCESS + next(_count)
    objects[key] = value
    return key


def freeze(keys: List[int]) -> bool:
    """Keeps the objects as they are now. False if one is more than plain data."""
    try:
        _frozen.update({key: marshal.dumps(objects[key]) for key in keys})
    except ValueError:
        return False
    return True


def find(key: int, copy_of: Optional[int] = None) -> Any:
    if copy_of is not None:
        if key not in thawed:
            thawed[key] = marshal.loads(_frozen[copy_of])
        return thawed[key]
    return objects[key] if key in objects else _owned[key].value


class Owned:
    """An object that has left the table, and can be found for as long as someone holds this."""

    def __init__(self, key: int) -> None:
        self.value = objects.pop(key)
        _owned[key] = self


def take_out(keys: List[int]) -> List[Owned]:
    return [Owned(key) for key in keys if key in objects]


def drop(key: int) -> None:
    objects.pop(key, None)


def by_reference(value: Any) -> Dict[str, Any]:
    """What a datastore holds in place of a Python object."""
    is_small = isinstance(value, _SCALARS) or (
        isinstance(value, (list, tuple, set, frozenset, dict)) and len(value) <= _DESCRIBED_ITEMS
        and all(isinstance(item, _SCALARS) for item in (value.values() if isinstance(value, dict) else value)))
    text = str(value) if is_small else "<%s>" % type(value).__name__
    return {"$object": keep(value), "truthy": bool(value), "text": text}


class Pipes:
    """Two pipes that stand in for a socket."""

    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def sendall(self, data: bytes) -> None:
        while data:
            data = data[os.write(self._outgoing, data):]

    def recv(self, size: int) -> bytes:
        return os.read(self._incoming, min(size, 65536))

    def close(self) -> None:
        os.close(self._incoming)
        os.close(self._outgoing)


def _connect(path: str) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(path)
    except OSError:
        connection.close()
        raise
    return connection


class Wire:
    def __init__(self, address: Union[str, Pipes], encode: Optional[Callable[[Any], Any]] = None,
                 decode: Optional[Callable[[Dict[str, Any]], Any]] = None) -> None:
        self.socket: Union[socket.socket, Pipes] = _connect(address) if isinstance(address, str) else address
        self._encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=encode).encode
        self._decode = json.JSONDecoder(object_hook=decode).raw_decode

    def send(self, message: Any) -> None:
        self.socket.sendall((self._encode(message) + "\n").encode())

    def receive(self) -> Any:
        """The two ends take turns, so nothing follows a line until it is answered."""
        chunks = [self.socket.recv(65536)]
        while not chunks[-1].endswith(b"\n"):
            if not chunks[-1]:
                raise EOFError("tapbake has closed the connection")
            chunks.append(self.socket.recv(1 << 20))
        return self._decode(b"".join(chunks).decode())[0]
