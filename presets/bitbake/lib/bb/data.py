"""Functions on datastores."""
from __future__ import annotations

import sys
from typing import IO, Any, Container, Iterator

from bb import _bridge
from bb.data_smart import DataSmart
from bb.utils.environ import preserved_envvars_exported


def init() -> DataSmart:
    return DataSmart()


def init_db(parent: DataSmart | None = None) -> DataSmart:
    return init() if parent is None else parent.createCopy()


def createCopy(source: DataSmart) -> DataSmart:
    return source.createCopy()


def initVar(var: str, d: DataSmart) -> None:
    d.initVar(var)


def keys(d: DataSmart) -> Any:
    return d.keys()


def expand(s: str, d: DataSmart, varname: str | None = None) -> str:
    return d.expand(s, varname)


def expandKeys(alterdata: DataSmart, readdata: DataSmart | None = None) -> None:
    """Renames each variable whose name holds `${...}`."""
    _bridge.call('expandKeys', alterdata, readdata)


def update_data(d: DataSmart) -> None:
    """Old layers call this to apply overrides, which are always applied."""


def inherits_class(klass: str, d: DataSmart) -> bool:
    file = f'/{klass}.bbclass'
    return any(path.endswith(file) for path in d.getVar('__inherit_cache', False) or ())


def inheritFromOS(d: DataSmart, savedenv: DataSmart, permitted: Container[str]) -> None:
    """Copies the permitted variables of an environment, exporting those that are exported by default."""
    for name in savedenv.keys():
        if name in permitted:
            d.setVar(name, savedenv.getVar(name))
            if name in preserved_envvars_exported():
                d.setVarFlag(name, 'export', True)


def exported_keys(d: DataSmart) -> Iterator[str]:
    return iter(_bridge.call('tasks.exportedNames', d))


def exported_vars(d: DataSmart) -> Iterator[tuple[str, str]]:
    return iter(_bridge.call('tasks.exportedVariables', d).items())


def _emit(call: str, o: IO[str] | None, d: DataSmart | None, *args: Any) -> str:
    text = _bridge.call(call, init() if d is None else d, *args)
    (o or sys.stdout).write(text)
    return text


def emit_var(var: str, o: IO[str] | None = None, d: DataSmart | None = None, all: bool = False) -> bool:
    """Writes an exported variable (any, with `all`) or a shell function as shell text. True for a function."""
    return _emit('tasks.shellDefinition', o, d, var, all).endswith('}\n')


def emit_env(o: IO[str] | None = None, d: DataSmart | None = None, all: bool = False) -> None:
    """Writes every exported variable (every variable, with `all`) and shell function."""
    _emit('tasks.shellEnvironment', o, d, all)


def emit_func(func: str, o: IO[str] | None = None, d: DataSmart | None = None) -> None:
    """Writes the exported variables, a shell function, and the functions that it calls."""
    _emit('tasks.shellScript', o, d, func)


def emit_func_python(func: str, o: IO[str] | None = None, d: DataSmart | None = None) -> None:
    """Writes a Python function and the functions that it calls."""
    _emit('tasks.pythonScript', o, d, func)
