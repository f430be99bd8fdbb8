"""Lines of JSON over a Unix socket, and the values that cannot travel as JSON."""
import itertools
import json
import os
import socket
import weakref
from typing import Any, Callable, Dict, List, Optional

# Datastores hold keys into this table. A fork inherits it.
objects: Dict[int, Any] = {}
_owned: "weakref.WeakValueDictionary[int, Owned]" = weakref.WeakValueDictionary()

_SCALARS = (str, int, float, bool, type(None))
_DESCRIBED_ITEMS = 200
_KEYS_PER_PROCESS = 10 ** 9
_count = itertools.count()


def keep(value: Any) -> int:
    key = os.getpid() * _KEYS_PER_PROCESS + next(_count)
    objects[key] = value
    return key


def find(key: int) -> Any:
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


class Wire:
    def __init__(self, path: str, encode: Optional[Callable[[Any], Any]] = None,
                 decode: Optional[Callable[[Dict[str, Any]], Any]] = None) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        try:
            self.socket.connect(path)
        except OSError:
            self.socket.close()
            raise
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
