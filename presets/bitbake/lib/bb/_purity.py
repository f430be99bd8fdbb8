"""Proves that code can learn nothing except through `d`, so that its result may be reused.

The proof follows every global that the code names, into the functions that it could call. Anything unknown fails
it. What the code does with `d`, and what it logs, the host sees for itself.
"""
import builtins
import re
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any, Dict, FrozenSet, Iterator, List, Optional, Set, Tuple

from bb.methodpool import context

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
_MISSING = object()

# A global name or an imported module (marked by a leading dot), and the attributes taken from it.
Chain = Tuple[str, ...]
_WRITES_GLOBAL: Chain = ("",)

_chains: Dict[CodeType, Set[Chain]] = {}
_verdicts: Dict[Tuple[Any, ...], Optional[Tuple[bool, Dict[str, Any]]]] = {}


def names_if_pure(code: CodeType) -> Optional[List[str]]:
    """None unless the expression is pure; else the names in the metadata's namespace that the proof rests on."""
    shape = (code.co_code, code.co_names, *(const for const in code.co_consts if isinstance(const, CodeType)))
    if shape not in _verdicts:
        # Most expressions in a configuration run once, and are not worth a proof.
        _verdicts[shape] = None
        return None
    verdict = _verdicts[shape]
    if verdict is None or any(context.get(name, _MISSING) is not value for name, value in verdict[1].items()):
        proof = _Proof()
        verdict = _verdicts[shape] = (proof.holds_for(code, context, True), proof.assumed)
    return list(verdict[1]) if verdict[0] else None


def names_if_pure_but_for_files(function: Any) -> Optional[List[str]]:
    """The same for a function, which may also call `open`: the caller watches which files it reads."""
    proof = _Proof(_PURE_BUILTINS | {"open"})
    return list(proof.assumed) if proof.function_is_pure(function) else None


def _scan(code: CodeType, imported: Dict[str, Chain]) -> Iterator[Chain]:
    import dis
    chain: Chain = ()
    importing: Chain = ()
    module = ""
    for step in dis.get_instructions(code):
        name, argument = step.opname, step.argval
        if name == "EXTENDED_ARG":
            continue
        if chain and name in ("LOAD_ATTR", "LOAD_METHOD"):
            chain += (argument,)
            continue
        if chain:
            yield chain
        chain = ()
        if name == "IMPORT_NAME":
            module = argument
            importing = ("." + module.split(".")[0], )
        elif name == "IMPORT_FROM":
            # `import a.b as c` also compiles to this, with `b` taken from `a`.
            is_renaming = module.endswith("." + argument)
            importing = ("." + module,) if is_renaming else ("." + module, argument)
        elif name in ("STORE_GLOBAL", "DELETE_GLOBAL"):
            yield _WRITES_GLOBAL
        elif importing and name.startswith("STORE_"):
            imported[argument[0] if isinstance(argument, tuple) else argument] = importing
            if isinstance(argument, tuple):
                yield _WRITES_GLOBAL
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
        self.assumed: Dict[str, Any] = {}
        self._entered: Set[FunctionType] = set()

    def holds_for(self, code: CodeType, namespace: Dict[str, Any], is_inline: bool = False) -> bool:
        if code not in _chains:
            _chains[code] = set(_scan(code, {}))
        return all(self._chain_is_pure(chain, namespace, is_inline) for chain in _chains[code])

    def _chain_is_pure(self, chain: Chain, namespace: Dict[str, Any], is_inline: bool) -> bool:
        first, *attributes = chain
        if chain == _WRITES_GLOBAL:
            return False
        if first == "d" and namespace is context:
            return is_inline
        value = sys.modules.get(first[1:], _MISSING) if first.startswith(".") else namespace.get(first, _MISSING)
        if namespace is context and not first.startswith("."):
            self.assumed[first] = value
        builtin = getattr(builtins, first, _MISSING)
        if value is _MISSING and isinstance(builtin, ModuleType):
            value = builtin
        if value is _MISSING:
            return first in self._allowed_builtins or _is_exception(builtin) or (is_inline and builtin is _MISSING)

        name = first
        while isinstance(value, ModuleType):
            module = "os.path" if value.__name__ == "posixpath" else value.__name__
            if not attributes:
                return False
            name = attributes.pop(0)
            if module in _PURE_MODULES or "%s.%s" % (module, name) in _PURE_FUNCTIONS:
                return True
            namespace, value = vars(value), getattr(value, name, _MISSING)
        if isinstance(value, FunctionType):
            return not attributes and self.function_is_pure(value)
        is_constant = namespace is not context and name.isupper() and isinstance(value, (str, int, tuple, frozenset))
        return is_constant or isinstance(value, re.Pattern) or _is_exception(value)

    def function_is_pure(self, function: FunctionType) -> bool:
        if function in self._entered:
            return True
        self._entered.add(function)
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        if function.__closure__ or not all(isinstance(value, (str, int, tuple, type(None))) for value in defaults):
            return False
        return self.holds_for(function.__code__, function.__globals__)


def _is_exception(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, BaseException)
