"""Datastores that stay with the session's server."""
import sys
import weakref
from typing import TYPE_CHECKING, Any, Callable, Dict, Iterator, List, Optional, Sequence, Tuple

from bb import _bridge, _served
from bb._history import VariableHistory
from bb.data_smart import DataSmart
from bb.parse import cached_mtime_noerror

if TYPE_CHECKING:
    from bb.tinfoil import Tinfoil

# Stands for the family of whichever configuration is the latest.
CONFIGURATION = 0

_WRITING_METHODS = frozenset((
    "setVar", "appendVar", "prependVar", "delVar", "renameVar", "setVarFlag", "appendVarFlag", "prependVarFlag",
    "delVarFlag", "setVarFlags", "delVarFlags"))
# With the host's calls that write.
_WRITES = _WRITING_METHODS.union((
    "setVarFilter", "expandVarref", "update", "pop", "setdefault",
    "readFile", "readRecipe", "include", "inherit", "expandKeys", "addTask", "deleteTask"))


class Family:
    """A configuration or recipe with its copies. The server keeps them until the script has dropped them all."""

    def __init__(self, number: int) -> None:
        self.number = number


class RemoteStores:
    """The datastores of one session."""

    def __init__(self, tinfoil: "Tinfoil") -> None:
        self._tinfoil = tinfoil
        self._families: "weakref.WeakValueDictionary[int, Family]" = weakref.WeakValueDictionary()
        self._dropped: List[int] = []

    def proxy(self, family: int, number: int = 0) -> "TinfoilDataStoreConnector":
        known = self._families.get(family)
        if known is None:
            known = self._families[family] = Family(family)
            weakref.finalize(known, self._dropped.append, family)
        return TinfoilDataStoreConnector(self, known, number)

    def name_of(self, d: Any) -> Tuple[int, int]:
        if not isinstance(d, TinfoilDataStoreConnector) or d._stores is not self:
            raise TypeError("This needs a datastore of the same tinfoil session, such as a copy of config_data")
        return d._family.number, d._number

    def ask(self, command: str, *args: Any) -> Any:
        dropped = [self._dropped.pop() for _ in range(len(self._dropped))]
        dropped = [family for family in dropped if family not in self._families]
        if dropped:
            self._tinfoil.run_command("releaseRecipes", dropped)
        return self._tinfoil.run_command(command, *args)

    def operate(self, d: "TinfoilDataStoreConnector", method: str, args: Sequence[Any], kwargs: Dict[str, Any]) -> Any:
        def name_of(value: Any) -> Any:
            return "self" if value is d else self.name_of(value) if isinstance(value, _bridge.RemoteStore) else None

        name = args[0] if method == "_call" else method
        kind = "write" if name in _WRITES else "history" if name == "history" else "read"
        operation = _served.encode((method, args, kwargs), name_of)
        answer = self.ask("operate", self.name_of(d), operation, kind)
        return _served.decode(answer, lambda name: self.proxy(*name))


class TinfoilDataStoreConnector(_bridge.RemoteStore):
    """Has the methods of `d`. They run in the server, and so does the inline Python that they meet."""

    def __init__(self, stores: RemoteStores, family: Family, number: int) -> None:
        self._stores = stores
        self._family = family
        self._number = number

    def remoteCommand(self, cmd: str, *args: Any, **kwargs: Any) -> Any:
        if cmd in _WRITING_METHODS and not kwargs.get("ignore"):
            kwargs = {**_place_of_caller(), **kwargs}
        return self._stores.operate(self, cmd, args, kwargs)

    def _call_there(self, name: str, args: Sequence[Any]) -> Any:
        if any(isinstance(arg, DataSmart) for arg in args):
            raise TypeError("A datastore of a tinfoil session and one of the script's own cannot be used together")
        return self.remoteCommand("_call", name, *args)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or not callable(getattr(DataSmart, name, None)):
            raise AttributeError("A datastore of a tinfoil session has no '%s'" % name)
        return lambda *args, **kwargs: self.remoteCommand(name, *args, **kwargs)

    def getVar(self, var: str, *args: Any, **kwargs: Any) -> Any:
        value = self.remoteCommand("getVar", var, *args, **kwargs)
        # The layer index reads these, as pairs of a path and its time.
        if value and var in ("__depends", "__base_depends"):
            return [(path, cached_mtime_noerror(path)) for path in value]
        return value

    @property
    def varhistory(self) -> VariableHistory:
        return VariableHistory(self)

    def keys(self) -> List[str]:
        return list(self.remoteCommand("keys"))

    def items(self) -> List[Tuple[str, Any]]:
        return [(name, self.getVar(name, False)) for name in self.keys()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, var: str) -> bool:
        return self.getVar(var, False) is not None

    def __getitem__(self, var: str) -> Any:
        value = self.getVar(var, False)
        if value is None:
            raise KeyError(var)
        return value

    def __setitem__(self, var: str, value: Any) -> None:
        self.setVar(var, value)

    def __delitem__(self, var: str) -> None:
        self.delVar(var)

    def __copy__(self) -> Any:
        return self.createCopy()

    def __deepcopy__(self, memo: Optional[Dict[int, Any]]) -> Any:
        return self._call_there("independentCopy", [self])


def _place_of_caller() -> Dict[str, Any]:
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    return {"file": frame.f_code.co_filename, "line": frame.f_lineno}
