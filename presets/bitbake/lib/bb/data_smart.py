"""`d`: a proxy for a datastore that the host holds."""
import copy
import sys
from abc import ABCMeta
from collections import deque
from typing import Any, Collection, Deque, Dict, Iterator, List, Mapping, MutableMapping, Optional, Set

from bb import _assumptions, _bridge, _inline, _wire
from bb._history import VariableHistory
from bb._known import UNKNOWN, Known, family_of, forget_all

_LARGEST_EXACT_NUMBER = 2 ** 53
_OWN_ATTRIBUTES = 3
_READS_WORTH_A_LIST = 50

# Whether Python may answer by itself for the names that it has set, or that do not exist. The host decides.
reasons_locally = False
# The names that have had a filter in any datastore.
_filtered: Set[str] = set()
# A proxy lasts only while Python holds it, and what a layer has put on it would go with it.
_with_attributes: Deque["DataSmart"] = deque(maxlen=16)


def reason_locally(is_allowed: bool) -> None:
    global reasons_locally
    reasons_locally = is_allowed


class ExpansionError(Exception):
    def __init__(self, varname: Optional[str], expression: Optional[str], exception: Any) -> None:
        super().__init__(varname, expression, exception)
        self.variablename = varname
        self.expression = expression
        self.exception = exception
        self.msg = "Cannot expand %s: %s" % (varname or expression, exception) if varname or expression else exception

    def __str__(self) -> str:
        return str(self.msg)


class VariableParse:
    """An expanded text, with what it used: `references` to variables, `execs` called, and `contains` tests."""

    def __init__(self, value: Any, references: Collection[str] = (), expressions: Collection[str] = ()) -> None:
        from bb.codeparser import PythonParser
        inline = PythonParser()
        for code in expressions:
            try:
                inline.parse_python(code.strip())
            except SyntaxError:
                pass  # It was cut off at a brace in a string, and so stayed in the text.
        self.value = value
        self.references: Set[str] = inline.references.union(references)
        self.execs = inline.execs
        self.contains = inline.contains
        self.expressions = list(expressions)


def _storable(value: Any, name: Any = "", flag: Any = None) -> Any:
    kind = type(value)
    if value is None or kind is bool or kind is DataSmart or (kind is int and abs(value) < _LARGEST_EXACT_NUMBER):
        return value
    if isinstance(value, str):
        return value
    # The host works with these lists. Any other stays the very list that the caller may go on changing.
    is_hosts = flag == "deps" or flag is None and str(name).startswith("__")
    if kind is list and is_hosts and all(type(item) is str for item in value):
        return value[:]
    return _wire.by_reference(value)


def _own_copy(value: Any) -> Any:
    """Changing what was read must not change the variable."""
    return value if isinstance(value, DataSmart) else copy.copy(value)


def _caller(loginfo: Mapping[str, Any]) -> Optional[Dict[str, Any]]:
    """Who is making a change, for the variable's history."""
    if loginfo.get("ignore"):
        return None
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    given = {key: loginfo[key] for key in ("op", "file", "line", "detail") if key in loginfo}
    return {"file": frame.f_code.co_filename, "line": frame.f_lineno, "func": frame.f_code.co_name, **given}


class _Watched(ABCMeta):
    """Proofs of purity take it that the methods of `d` are the ones below."""

    def __setattr__(cls, name: str, value: Any) -> None:
        if cls is globals().get("DataSmart"):
            _assumptions.spoil()
        super().__setattr__(name, value)


class DataSmart(MutableMapping[str, Any], metaclass=_Watched):
    _store: int
    _known: Known
    _owned: List[_wire.Owned]

    def __init__(self, store: Optional[int] = None) -> None:
        vars(self).update(_store=_bridge.call("newStore") if store is None else store, _known=Known(), _owned=[])
        _bridge.adopt(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in vars(self) and self not in _with_attributes:
            _with_attributes.append(self)
        super().__setattr__(name, value)

    def __del__(self) -> None:
        if hasattr(self, "_store"):
            _bridge.abandon(self._store)

    def _has_foreign_attributes(self) -> bool:
        return len(vars(self)) > _OWN_ATTRIBUTES

    def getVar(self, var: str, expand: Any = True, noweakdefault: bool = False, parsing: bool = False) -> Any:
        if noweakdefault or parsing:
            return _own_copy(_bridge.call("getVar", self, var, bool(expand), not noweakdefault, parsing))
        if var.__class__ is not str:
            return self.getVar(str(var), expand) if isinstance(var, str) else None
        key = var if expand else "\1" + var
        value = self._known.plain.get(key, UNKNOWN)
        if value is UNKNOWN:
            value = self._known.recall(key, self.getVar)
        if value is UNKNOWN:
            value = self._read(var, key)
        return value if value is None or value.__class__ is str else _own_copy(value)

    def _read(self, var: str, key: str) -> Any:
        """Classes try many names such as RDEPENDS:foo-dev, few of which exist. One list answers for them all."""
        name, is_flag, flag = var.partition("\0")
        may_reason = reasons_locally and not _inline.depth and name >= " "
        if may_reason and flag and self._lacks_flag(name, flag):
            return None
        stem = may_reason and family_of(name)
        if stem:
            names = self._known.family(stem[0])
            if name not in (_bridge.read(self, "\4" + stem[0]) if names is None else names):
                return [] if is_flag and not flag else None
        return _bridge.read(self, key)

    def _lacks_flag(self, name: str, flag: str) -> bool:
        """Classes look for a flag on each of thousands of variables. One list answers for those without it."""
        names = self._known.flagged(flag)
        if names is not None:
            return name not in names
        reads = self._known.flag_reads[flag] = self._known.flag_reads.get(flag, 0) + 1
        return reads >= _READS_WORTH_A_LIST and name not in _bridge.read(self, "\5" + flag)

    def getVarFlag(self, var: str, flag: str, expand: Any = True, noweakdefault: bool = False,
                   parsing: bool = False) -> Any:
        if flag == "_content":
            return self.getVar(var, expand, noweakdefault, parsing)
        if noweakdefault:
            return _own_copy(_bridge.call("getAssignedFlag", self, var, flag, bool(expand)))
        return self.getVar("%s\0%s" % (var, flag), expand) if flag else None

    def getVarFlags(self, var: str, expand: Any = False, internalflags: bool = False) -> Optional[Dict[str, Any]]:
        flags = {flag: self.expand(value, "%s[%s]" % (var, flag)) if expand and flag in expand else value
                 for flag, value in self.getVar("%s\0" % var) if internalflags or not flag.startswith(("_", ":"))}
        return flags or None

    def setVar(self, var: str, value: Any, **loginfo: Any) -> None:
        if value.__class__ is str and "parsing" not in loginfo:
            self._write_value("setVar", var, value, loginfo, value)
        else:
            self._write_value("assign" if "parsing" in loginfo else "setVar", var, _storable(value, var), loginfo)

    def appendVar(self, var: str, value: str, **loginfo: Any) -> None:
        text = self._known.texts.get(var) if value.__class__ is str else None
        self._write_value("appendVar", var, _storable(value), loginfo, None if text is None else text + value)

    def prependVar(self, var: str, value: str, **loginfo: Any) -> None:
        text = self._known.texts.get(var) if value.__class__ is str else None
        self._write_value("prependVar", var, _storable(value), loginfo, None if text is None else value + text)

    def _write_value(self, operation: str, var: str, value: Any, loginfo: Mapping[str, Any],
                     unexpanded: Optional[str] = None) -> None:
        if var.__class__ is not str:
            return self._write_broadly(operation, var, loginfo, value)
        # The host must see every read of code whose outcome it may remember.
        is_followed = reasons_locally and not _inline.depth and var not in _filtered
        self._known.value_written(var, unexpanded if is_followed else None)
        _bridge.write(operation, self._store, _bridge.tracking and _caller(loginfo), var, value)

    def _write_flag(self, operation: str, var: str, flag: str, loginfo: Mapping[str, Any], *values: Any) -> None:
        self._known.flag_written(str(var), str(flag))
        _bridge.write(operation, self._store, _bridge.tracking and _caller(loginfo), var, flag, *values)

    def _write_broadly(self, operation: str, var: str, loginfo: Mapping[str, Any], *values: Any) -> None:
        if operation in ("delVar", "delFlags"):
            self._known.anything_written()
        elif operation == "renameVar" and values[0].__class__ is str:
            self._known.anything_written(values[0])
        else:
            forget_all()
        _bridge.write(operation, self._store, _bridge.tracking and _caller(loginfo), var, *values)

    def delVar(self, var: str, **loginfo: Any) -> None:
        self._write_broadly("delVar", var, loginfo)

    def renameVar(self, key: str, newkey: str, **loginfo: Any) -> None:
        self._write_broadly("renameVar", key, loginfo, newkey)

    def setVarFlag(self, var: str, flag: str, value: Any, **loginfo: Any) -> None:
        self._write_flag("setFlag", var, flag, loginfo, _storable(value, var, flag))

    def appendVarFlag(self, var: str, flag: str, value: str, **loginfo: Any) -> None:
        self._write_flag("extendFlag", var, flag, loginfo, "", "" + value)

    def prependVarFlag(self, var: str, flag: str, value: str, **loginfo: Any) -> None:
        self._write_flag("extendFlag", var, flag, loginfo, value + "", "")

    def delVarFlag(self, var: str, flag: str, **loginfo: Any) -> None:
        self._write_flag("delFlag", var, flag, loginfo)

    def setVarFlags(self, var: str, flags: Mapping[str, Any], **loginfo: Any) -> None:
        for flag in flags:
            if flag != "_content":
                self.setVarFlag(var, flag, flags[flag], **loginfo)

    def delVarFlags(self, var: str, **loginfo: Any) -> None:
        self._write_broadly("delFlags", var, loginfo)

    def setVarFilter(self, var: str, filter: Optional[str]) -> None:
        _filtered.add(var)
        self._write_broadly("setFilter", var, {}, filter)

    def enableTracking(self) -> None:
        """Records the history of the changes made from now on, here and in later copies."""
        _bridge.tracking = True
        _bridge.call("setTracking", self, True)

    def disableTracking(self) -> None:
        _bridge.call("setTracking", self, False)

    def initVar(self, var: str) -> None:
        """Variables need no declaring."""

    def finalize(self, parent: bool = False) -> None:
        """Overrides are always applied."""

    need_overrides = finalize

    def expand(self, s: Any, varname: Optional[str] = None) -> Any:
        return self.getVar("\2" + s) if isinstance(s, str) and "${" in s else s

    def expandWithRefs(self, s: Any, varname: Optional[str]) -> VariableParse:
        if not isinstance(s, str):
            return VariableParse(s)
        return VariableParse(*_bridge.call("expandWithReferences", self, s, varname))

    def expandVarref(self, variable: str, parents: bool = False) -> None:
        _bridge.call("inlineReferences", self, variable)

    def hasOverrides(self, var: str) -> bool:
        return self.getVar("\3" + var) is not None

    @property
    def overridedata(self) -> "_Variants":
        return _Variants(self)

    @property
    def varhistory(self) -> VariableHistory:
        return VariableHistory(self)

    def createCopy(self) -> "DataSmart":
        copied: DataSmart = _bridge.call("createCopy", self)
        return copied

    __copy__ = createCopy

    def __deepcopy__(self, memo: Dict[int, Any]) -> "DataSmart":
        copied: DataSmart = _bridge.call("independentCopy", self)
        return copied

    def __reduce__(self) -> Any:
        return DataSmart, (), _bridge.call("writesToRebuild", self)

    def __setstate__(self, writes: List[List[Any]]) -> None:
        for operation, name, *flag, value in writes:
            _bridge.write(operation, self._store, None, name, *flag, _storable(value, name, *flag))

    def __iter__(self) -> Iterator[str]:
        return iter(_bridge.call("keys", self))

    def __len__(self) -> int:
        return len(_bridge.call("keys", self))

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, var: str) -> Any:
        value = self.getVar(var, False)
        if value is None:
            raise KeyError(var)
        return value

    def __setitem__(self, var: str, value: Any) -> None:
        self.setVar(var, value)

    def __delitem__(self, var: str) -> None:
        self.delVar(var)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return self._store


class _Variants(Mapping[str, List[List[str]]]):
    """Each variable's overridden forms, as pairs of the full name and the overrides in it."""

    def __init__(self, d: DataSmart) -> None:
        self._d = d

    def __getitem__(self, var: str) -> List[List[str]]:
        variants: Optional[List[List[str]]] = self._d.getVar("\3" + var)
        if variants is None:
            raise KeyError(var)
        return variants

    def __iter__(self) -> Iterator[str]:
        return iter(self._d.getVar("\6"))

    def __len__(self) -> int:
        return len(self._d.getVar("\6"))
