"""A host's side of a tinfoil session: the datastores and events that a script gets. bb/tinfoil is the script's side."""
import base64
import io
import itertools
import operator
import pickle
from typing import Any, Callable, Dict, Iterator, KeysView, List, Optional, Sequence, Tuple

import bb.event
from bb import _bridge, _requests
from bb.data_smart import DataSmart

# Every Python that a script may run on reads this one.
_PROTOCOL = 4

# A family is a configuration or a recipe with all that came of it. Number 0 in each is that first store.
_families: Dict[int, Dict[int, DataSmart]] = {}
_numbers = itertools.count(1)


def encode(value: Any, name_of: Callable[[Any], Any]) -> str:
    """A pickle as text. What `name_of` gives a name for travels as that name."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, _PROTOCOL)
    pickler.persistent_id = name_of  # type: ignore[method-assign, assignment]
    pickler.dump(value)
    return base64.b64encode(buffer.getvalue()).decode()


def decode(text: str, named: Callable[[Any], Any]) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(base64.b64decode(text)))
    unpickler.persistent_load = named  # type: ignore[method-assign, assignment]
    return unpickler.load()


def found(family: int, d: DataSmart) -> None:
    _families[family] = {0: d}


def release(family: int) -> None:
    del _families[family]


def store(family: int, number: int) -> DataSmart:
    if family not in _families:
        raise LookupError("this datastore is from before the configuration was read again")
    return _families[family][number]


def _apply(d: DataSmart, method: str, args: Sequence[Any], kwargs: Dict[str, Any]) -> Any:
    result = _bridge.call(*args) if method == "_call" else operator.attrgetter(method)(d)(*args, **kwargs)
    return list(result) if isinstance(result, (Iterator, KeysView)) else result


def operate(family: int, number: int, operation: str) -> str:
    """Calls a method of a store. Stores in the result join its family."""
    def name_of(value: Any) -> Optional[Tuple[int, int]]:
        if not isinstance(value, DataSmart):
            return None
        joined = next(_numbers)
        _families[family][joined] = value
        return family, joined

    d = store(family, number)
    return encode(_apply(d, *decode(operation, lambda name: d if name == "self" else store(*name))), name_of)


def replay(d: DataSmart, operation: str) -> None:
    """Makes a script's change to the configuration once more."""
    def named(name: Any) -> DataSmart:
        if name != "self":
            raise LookupError("a datastore that was written into the configuration cannot reach recipes")
        return d

    _apply(d, *decode(operation, named))


def _forward(event: Any, d: Any) -> None:
    del event.data
    try:
        pickled = encode(event, lambda value: "gone" if isinstance(value, DataSmart) else None)
    except Exception as error:  # Pickling runs any code that the event's contents bring.
        bb.warn("The script cannot be sent a %s: %s" % (type(event).__name__, error))
    else:
        # Waiting for the answer keeps events in order with what follows them.
        _requests.request("script.event", "%s.%s" % (type(event).__module__, type(event).__qualname__), pickled)


def forward_events(d: Optional[DataSmart], mask: List[str]) -> None:
    bb.event.listen("tinfoil", _forward, mask)


def find_signatures(d: DataSmart, name: str, task: Optional[str], hashes: Optional[List[str]]) -> Any:
    find = getattr(bb.siggen, "find_siginfo", None)
    if not find:
        bb.fatal("The layers define no bb.siggen.find_siginfo")
    bb.event.fire(bb.event.FindSigInfoResult(find(name, task, hashes, d)), d)
