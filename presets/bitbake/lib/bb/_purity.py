"""Proves that code can learn nothing except through `d`, so that its result may be reused.

The proof follows every global that the code names, into the functions that it could call. Anything unknown fails
it. What the code does with `d`, and what it logs, the host sees for itself. `_assumptions` watches the globals.
"""
import builtins
import os
import re
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any, Dict, FrozenSet, Iterator, List, Optional, Set, Tuple

from bb import _assumptions
from bb._assumptions import MISSING
from bb.methodpool import context, is_constant

_PURE_BUILTINS = frozenset("""
    abs all any bin bool bytes chr dict divmod enumerate filter float format frozenset hex int isinstance issubclass
    iter len list map max min next oct ord pow range repr reversed round set slice sorted str sum tuple type zip
""".split())
_PURE_MODULES = frozenset("re string textwrap itertools operator functools collections fnmatch math copy json".split())
_PURE_FUNCTIONS = frozenset("""
    os.sep os.pathsep os.path.sep os.path.basename os.path.commonprefix os.path.dirname os.path.isabs os.path.join
    os.path.normpath os.path.split os.path.splitext shlex.quote shlex.split bb._bridge.release
    bb.debug bb.error bb.erroronce bb.fatal bb.note bb.plain bb.verbnote bb.warn bb.warnonce
""".split())
_SIGNATURE_MARKS = frozenset(("bb_vardeps", "bb_vardepsexclude"))
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_OWN_LIBRARY = os.path.dirname(__file__) + os.sep

# A global name or an imported module (marked by a leading dot), and the attributes taken from it. A leading ! marks
# the import itself.
Chain = Tuple[str, ...]
_IMPURE: Chain = ("",)

_chains: Dict[CodeType, Set[Chain]] = {}
_proofs: Dict[Tuple[Any, ...], Optional["_Proof"]] = {}


def _shape(code: CodeType) -> Tuple[Any, ...]:
    """Expressions that differ only in their constants share a proof."""
    return (code.co_code, code.co_names, *(const for const in code.co_consts if isinstance(const, CodeType)))


def has_come_up(code: CodeType) -> bool:
    """Most expressions run once, and are not worth a proof."""
    shape = _shape(code)
    if shape in _proofs:
        return True
    _proofs[shape] = None
    return False


def names_if_pure(code: CodeType) -> Optional[List[str]]:
    """None unless the expression is pure; else the keys of the assumptions that the proof rests on."""
    if _assumptions.have_failed:
        return None
    shape = _shape(code)
    proof = _proofs.get(shape)
    if proof is None or any(context.get(name, MISSING) is not value for name, value in proof.met.items()):
        proof = _proofs[shape] = _Proof()
        proof.conclude(proof.holds_for(code, context, True))
    return proof.keys


def names_if_pure_but_for_files(function: Any) -> Optional[List[str]]:
    """The same for a function, which may also call `open`: the caller watches which files it reads."""
    proof = _Proof(_PURE_BUILTINS | {"open"})
    proof.conclude(not _assumptions.have_failed and proof.function_is_pure(function))
    return proof.keys


def _scan(code: CodeType, imported: Dict[str, Chain]) -> Iterator[Chain]:
    import dis
    chain: Chain = ()
    importing: Chain = ()
    module = ""
    for step in dis.get_instructions(code):
        name, argument = step.opname, step.argval
        if name == "EXTENDED_ARG":
            continue
        if name in ("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR"):
            yield _IMPURE
        # Such attributes lead from any object to all others.
        if name in ("LOAD_ATTR", "LOAD_METHOD") and argument.startswith("_") and not chain:
            yield _IMPURE
        if chain and name in ("LOAD_ATTR", "LOAD_METHOD"):
            chain += (argument,)
            continue
        if chain:
            yield chain
        chain = ()
        if name == "IMPORT_NAME":
            module = argument
            importing = ("." + module.split(".")[0], )
            yield ("!" + module,)
        elif name == "IMPORT_FROM":
            # `import a.b as c` also compiles to this, with `b` taken from `a`.
            is_renaming = module.endswith("." + argument)
            importing = ("." + module,) if is_renaming else ("." + module, argument)
        elif importing and name.startswith("STORE_"):
            imported[argument[0] if isinstance(argument, tuple) else argument] = importing
            if isinstance(argument, tuple):
                yield _IMPURE
            importing = ()
        elif name in ("LOAD_GLOBAL", "LOAD_NAME"):
            chain = (argument,)
        elif "LOAD_FAST" in name or name == "LOAD_DEREF":
            *earlier, last = argument if isinstance(argument, tuple) else (argument,)
            yield from (imported[local] for local in earlier if local in imported)
            chain = imported.get(last, ())
    for const in code.co_consts:
        if isinstance(const, CodeType):
            yield from _scan(const, imported)


class _Proof:
    def __init__(self, allowed_builtins: FrozenSet[str] = _PURE_BUILTINS) -> None:
        self._allowed_builtins = allowed_builtins
        # What the names in the metadata's namespace meant. Recipes define those anew.
        self.met: Dict[str, Any] = {}
        self.keys: Optional[List[str]] = None
        self._assumed: Set[str] = set()
        self._entered: Set[FunctionType] = set()

    def conclude(self, is_pure: bool) -> None:
        if is_pure:
            self.keys = list(self._assumed)
            _assumptions.watch(self.keys)

    def holds_for(self, code: CodeType, namespace: Dict[str, Any], is_inline: bool = False) -> bool:
        if code not in _chains:
            _chains[code] = set(_scan(code, {}))
        return all(self._chain_is_pure(chain, namespace, is_inline) for chain in _chains[code])

    def _assume(self, live: Dict[str, Any], name: str) -> bool:
        if live is context:
            self.met[name] = live.get(name, MISSING)
        namespace = _assumptions.namespaces.get(id(live))
        if not namespace or not namespace.is_unchanged(name):
            return False
        self._assumed.add(namespace.prefix + name)
        return True

    def _chain_is_pure(self, chain: Chain, namespace: Dict[str, Any], is_inline: bool) -> bool:
        first, *attributes = chain
        if chain == _IMPURE:
            return False
        if first == "d" and namespace is context:
            return is_inline and not any(name.startswith("_") for name in attributes)
        if first.startswith("!"):
            return _is_loaded_everywhere(first[1:])
        if first.startswith("."):
            return self._value_is_pure(sys.modules.get(first[1:], MISSING), attributes)

        for scope in namespace, vars(builtins):
            # Layers replace the functions of `bb` at times, but do not reach into the modules behind them.
            if not namespace.get("__name__", "").startswith("bb.") and not self._assume(scope, first):
                return False
            if first in scope:
                is_builtin = scope is not namespace and first in self._allowed_builtins
                return (is_builtin and not any(name.startswith("_") for name in attributes)
                        or self._value_is_pure(scope[first], attributes))
        # It is the variable of that name.
        return is_inline and not any(name.startswith("_") for name in attributes)

    def _value_is_pure(self, value: Any, attributes: List[str]) -> bool:
        while isinstance(value, ModuleType):
            module = "os.path" if value.__name__ == "posixpath" else value.__name__
            if not attributes:
                return False
            name = attributes.pop(0)
            if (module, name) != ("os", "path") and not self._assume(vars(value), name):
                return False
            is_exported = name in vars(value).get("__all__", ())
            value = vars(value).get(name, MISSING)
            if _is_from_a_layer(value):
                break
            if "%s.%s" % (module, name) in _PURE_FUNCTIONS:
                return True
            if module in _PURE_MODULES:
                return is_exported or callable(value) and name[0] != "_"
        if isinstance(value, FunctionType):
            return not attributes and self.function_is_pure(value)
        if _is_exception(value):
            return not attributes and (value.__module__ + ".").startswith(("builtins.", "bb."))
        return is_constant(value) or isinstance(value, re.Pattern)

    def function_is_pure(self, function: FunctionType) -> bool:
        if function in self._entered:
            return True
        self._entered.add(function)
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        if function.__closure__ or not is_constant(defaults) or vars(function).keys() - _SIGNATURE_MARKS:
            return False
        return self.holds_for(function.__code__, function.__globals__)


def _is_loaded_everywhere(name: str) -> bool:
    """Whether skipping an import of the module is sure to skip no code of a layer."""
    module = sys.modules.get(name)
    is_standard = name in sys.builtin_module_names or str(getattr(module, "__file__", "")).startswith(_STANDARD_LIBRARY)
    return module is not None and (is_standard or id(vars(module)) in _assumptions.namespaces)


def _is_from_a_layer(value: Any) -> bool:
    return isinstance(value, FunctionType) and not (
        value.__code__.co_filename.startswith((_STANDARD_LIBRARY, "<frozen ", _OWN_LIBRARY)))


def _is_exception(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, BaseException)
