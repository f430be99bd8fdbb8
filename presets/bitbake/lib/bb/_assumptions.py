"""What proofs of purity take for granted: that a global name still means what the configuration left it meaning.

Every process of a build descends from one that had just read the configuration, so a proof made in one holds in all
for as long as each finds these names unchanged. A key is MODULE:NAME, or NAME alone in the metadata's namespace.
"""
import sys
from operator import itemgetter
from types import FunctionType
from typing import Any, Callable, Dict, Iterable, Set

MISSING = object()

# Once true, this process gets no remembered result any more.
have_failed = False
_is_spoilt = False


class Namespace:
    """The globals of one module, beside what they should be."""

    def __init__(self, prefix: str, live: Dict[str, Any]) -> None:
        self.prefix = prefix
        self.live = live
        self.expected = dict(live)
        self.watched: Set[str] = set()
        # Together these give a quick look, which any new name defeats.
        self.size = -1
        self.pick: Callable[[Dict[str, Any]], Any] = len
        self.picked: Any = None

    def is_unchanged(self, name: str) -> bool:
        return self.live.get(name, MISSING) is self.expected.get(name, MISSING)

    def expect(self, name: str, value: Any) -> None:
        self.expected[name] = value
        self.size = -1

    def look_closely(self) -> bool:
        present = self.watched & self.live.keys()
        self.size = len(self.live)
        pick: Any = itemgetter(*present) if present else len
        self.pick, self.picked = pick, pick(self.live)
        return all(map(self.is_unchanged, self.watched))


# By the id of the live dictionary. Empty while the configuration is being read.
namespaces: Dict[int, Namespace] = {}
by_prefix: Dict[str, Namespace] = {}
_watched: Set[Namespace] = set()


def take_stock(context: Dict[str, Any]) -> None:
    modules = [(name + ":", getattr(module, "__dict__", {})) for name, module in list(sys.modules.items())]
    for prefix, live in [("", context), *modules]:
        if type(live) is dict and id(live) not in namespaces:
            namespaces[id(live)] = by_prefix[prefix] = Namespace(prefix, live)


def watch(keys: Iterable[str]) -> None:
    for key in keys:
        module, colon, name = key.rpartition(":")
        namespace = by_prefix[module + colon]
        namespace.watched.add(name)
        namespace.size = -1
        _watched.add(namespace)


def spoil() -> None:
    """For a change that no name shows."""
    global _is_spoilt
    _is_spoilt = True


def attribute_set(target: Any) -> None:
    """Python audits only the attributes of a function that say what it does: its code and defaults."""
    if isinstance(target, FunctionType) and id(target.__globals__) in namespaces:
        spoil()


def fail_now() -> bool:
    """True the first time that a watched name is found changed."""
    global have_failed
    if have_failed:
        return False
    if _is_spoilt:
        have_failed = True
        return True
    for namespace in _watched:
        live = namespace.live
        try:
            if len(live) == namespace.size and namespace.pick(live) == namespace.picked:
                continue
        except Exception:
            pass
        if not namespace.look_closely():
            have_failed = True
            return True
    return False
