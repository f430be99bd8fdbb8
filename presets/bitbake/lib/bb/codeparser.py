"""Finds the variables and functions that Python code uses, as far as its literals show."""
from __future__ import annotations

import ast
import functools
import hashlib
import sys
from typing import Any, Callable, NamedTuple

import bb
from bb import _bridge

_READS_VARIABLE = ('.getVar', '.appendVar', '.prependVar', 'oe.utils.conditional')
_READS_FLAG = ('.getVarFlag', '.appendVarFlag', '.prependVarFlag')
_TESTS_ALL_WORDS = ('bb.utils.contains', 'base_contains')
_TESTS_EACH_WORD = ('bb.utils.contains_any', 'bb.utils.filter')
_RUNS_FUNCTION = ('bb.build.exec_func', 'bb.build.exec_task')
_LEAVES = {ast.Name, ast.Constant, ast.Load, ast.Store, str, int, bool, type(None)}


class PythonParser:
    """Collects `references` (variables and flags), `execs` (names called) and `contains` (words tested for)."""

    def __init__(self, name: str | None = None, log: object = None,
                 visitors: dict[str, Callable[..., Any]] | None = None) -> None:
        self.references: set[str] = set()
        self.execs: set[str] = set()
        self.contains: dict[str, set[str]] = {}
        self._visitors = _visitors() if visitors is None else visitors

    def parse_python(self, node: str | None, lineno: int = 0, filename: str = '<string>') -> None:
        if not node or not node.strip():
            return
        for call in _calls_in(ast.parse(_block_opener(node) + node, filename)):
            name = _dotted_name(call.func)
            if name:
                self._note_call(name, call.args)

    def _note_call(self, name: str, args: list[ast.expr]) -> None:
        first, second = _literal(args, 0), _literal(args, 1)
        if name in self._visitors:
            tests, calls, _ = self._visitors[name](name, args)
            self.contains.update(tests)
            self.execs |= calls
        elif name.endswith(_READS_FLAG):
            if first is not None and second is not None:
                self.references.add(f'{first}[{second}]')
        elif name.endswith(_READS_VARIABLE):
            if first is not None:
                self.references.add(first)
        elif name in _TESTS_ALL_WORDS or name in _TESTS_EACH_WORD:
            if first is not None and second is not None:
                self.contains.setdefault(first, set()).update(second.split() if name in _TESTS_EACH_WORD else [second])
            elif first is not None:
                self.references.add(first)
        elif name.endswith('.expand'):
            if first is not None and '${' in first:
                self._note_expansion(first)
        elif name in _RUNS_FUNCTION:
            if first is not None:
                self.execs.add(first)
        else:
            self.execs.add(name)

    def _note_expansion(self, text: str) -> None:
        _, references, expressions = _bridge.call('expandWithReferences', bb.data_smart.DataSmart(), text, None)
        self.references.update(references)
        for code in expressions:
            self.parse_python(code)


class ShellParser:
    """Collects `execs`, the commands that a script runs."""

    def __init__(self, name: str | None = None, log: object = None) -> None:
        self.execs: set[str] = set()

    def parse_shell(self, value: str) -> set[str]:
        self.execs = set(_bridge.call('signatures.shellCalls', value))
        return self.execs


def _block_opener(code: str) -> str:
    """What must precede a function's indented body for it to compile alone."""
    margin = code[:len(code) - len(code.lstrip(' \t\n'))]
    return 'if True:\n' if margin.endswith((' ', '\t')) else ''


def _calls_in(tree: ast.AST) -> list[ast.Call]:
    """In the order of `ast.walk`, which takes three times as long because it visits every leaf."""
    nodes = [tree]
    for node in nodes:
        for field in node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                nodes += [item for item in value if type(item) not in _LEAVES]
            elif type(value) not in _LEAVES:
                nodes.append(value)  # type: ignore[arg-type]
    return [node for node in nodes if isinstance(node, ast.Call)]


def _dotted_name(node: ast.expr) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        owner = _dotted_name(node.value)
        return owner and f'{owner}.{node.attr}'
    return None


def _literal(args: list[ast.expr], index: int) -> str | None:
    node = args[index] if index < len(args) else None
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


class _LibraryFunction(NamedTuple):
    value: Any
    module: str
    # The public callables of its module, imported ones included.
    neighbours: frozenset[str]


def _belongs_to(value: Any, module: Any) -> bool:
    if _bridge.release['signatures']['followsImportedFunctions']:
        origin = sys.modules.get(getattr(value, '__module__', None) or '')
        return hasattr(value, '__code__') or (isinstance(value, type) and hasattr(origin, '__file__'))
    if isinstance(value, type):
        return bool(value.__module__ == module.__name__)
    code = getattr(value, '__code__', None)
    return code is not None and code.co_filename == module.__file__


@functools.lru_cache(maxsize=None)
def _index_libraries(modules: tuple[tuple[str, Any], ...]) -> dict[str, _LibraryFunction]:
    functions = {}
    for prefix, module in modules:
        public = {name: value for name, value in vars(module).items() if callable(value) and name[0] != '_'}
        neighbours = frozenset(public)
        for name in sorted(public):
            if _belongs_to(public[name], module):
                functions[f'{prefix}.{name}'] = _LibraryFunction(public[name], prefix, neighbours)
    return functions


def _library_functions() -> dict[str, _LibraryFunction]:
    """The public functions and classes of the `addpylib` libraries, in the order of their loading."""
    from bb import _libraries
    return _index_libraries(tuple(_libraries.modules))


def _visitors(before: str | None = None) -> dict[str, Callable[..., Any]]:
    """The functions that analyse calls to a library function. One library function sees only those before it."""
    visitors = {}
    if _bridge.release['signatures']['libraryVisitors']:
        for name, function in _library_functions().items():
            if name == before:
                break
            if hasattr(function.value, 'visitorcode'):
                visitors[name] = function.value.visitorcode
    return visitors


def describe_libraries() -> dict[str, Any]:
    """The library functions' names, and a text that changes whenever analysing any code could."""
    from bb import _libraries
    state = hashlib.sha256(sys.version.encode())
    for path in [__file__, *(str(module.__file__) for _, module in _libraries.modules)]:
        with open(path, 'rb') as source:
            state.update(source.read())
    return {'functions': list(_library_functions()), 'state': state.hexdigest()}


def analyse(codes: list[str], library_functions: list[str]) -> list[dict[str, Any]]:
    """`CodeFacts` (signatures/python-facts.ts) for each piece of code, then for each library function."""
    visitors = _visitors()
    return [_code_facts(code, visitors) for code in codes] + [_library_facts(name) for name in library_functions]


def _facts(parser: PythonParser) -> dict[str, Any]:
    tests = {name: list(words) for name, words in parser.contains.items()}
    return {'reads': sorted(parser.references), 'calls': sorted(parser.execs), 'tests': tests}


def _code_facts(code: str, visitors: dict[str, Callable[..., Any]]) -> dict[str, Any]:
    parser = PythonParser(visitors=visitors)
    try:
        parser.parse_python(code)
    except SyntaxError as error:
        return {'error': {'message': error.msg, 'line': (error.lineno or 1) - bool(_block_opener(code))}}
    return _facts(parser)


def _library_facts(name: str) -> dict[str, Any]:
    import inspect
    function = _library_functions()[name]
    lines, first_line = inspect.getsourcelines(function.value)
    source = ''.join(lines)
    parser = PythonParser(visitors=_visitors(before=name))
    parser.parse_python(source)
    parser.execs = {f'{function.module}.{call}' if call in function.neighbours else call for call in parser.execs}
    if _bridge.release['signatures']['libraryAnnotations']:
        parser.references |= getattr(function.value, 'bb_vardeps', set())
        parser.references -= getattr(function.value, 'bb_vardepsexclude', set())
    if not _bridge.release['signatures']['hashesLibrarySource']:
        return _facts(parser)
    # BitBake hashes the source padded to its line number, so moving a function within its file changes hashes.
    return {**_facts(parser), 'digest': hashlib.sha256(('\n' * first_line + source).encode()).hexdigest()}
