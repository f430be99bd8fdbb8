"""Runs Python text in the globals that all metadata code shares."""
from __future__ import annotations

import os
import time
from types import CodeType
from typing import Any, Mapping

import bb
import bb.methodpool


def clean_context() -> dict[str, Any]:
    return {'bb': bb, 'os': os, 'time': time}


def get_context() -> dict[str, Any]:
    return bb.methodpool.context


def set_context(ctx: Mapping[str, Any]) -> None:
    """Replaces the contents of the shared globals. Functions already defined hold on to that very dict."""
    contents = dict(ctx)
    get_context().clear()
    get_context().update(contents)


def better_compile(text: str, file: str, realfile: str, mode: str = 'exec', lineno: int = 0) -> CodeType:
    """Compiles text that starts after line `lineno` of `realfile`, and reports a syntax error."""
    try:
        return compile('\n' * int(lineno) + text, realfile, mode, dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        import traceback
        bb.error(f'Cannot compile Python code in {realfile}:\n', *traceback.format_exception_only(type(error), error))
        raise bb.BBHandledException(error) from error


def _reports_itself(error: Exception) -> bool:
    import bb.data_smart
    import bb.parse
    import bb.process
    return isinstance(
        error, (bb.BBHandledException, bb.parse.SkipRecipe, bb.data_smart.ExpansionError, bb.process.ExecutionError))


def _describe_failure(error: Exception, text: str | None, realfile: str) -> str:
    import traceback
    frames = traceback.extract_tb(error.__traceback__)[1:]
    lines = text.split('\n') if text else []
    report = [f'Error executing a python function in {realfile}:']
    for frame in frames:
        report.append(f'  File "{frame.filename}", line {frame.lineno}, in {frame.name}')
        number = frame.lineno or 0
        # Text that never was in a file is only to be had from the caller.
        in_text = frame.filename == frames[0].filename and 0 < number <= len(lines)
        source = frame.line or (lines[number - 1].strip() if in_text else '')
        if source:
            report.append(f'    {source}')
    report.append('Exception: ' + ''.join(traceback.format_exception_only(type(error), error)).rstrip())
    output = getattr(error, 'output', None)
    if output and isinstance(output, (str, bytes)):
        report += ['Subprocess output:', output if isinstance(output, str) else output.decode(errors='replace')]
    return '\n'.join(report)


def better_exec(code: str | CodeType, context: dict[str, Any], text: str | None = None, realfile: str = '<code>',
                pythonexception: bool = False) -> None:
    """Runs code with `context` as its locals. A failure is logged and becomes BBHandledException."""
    if isinstance(code, str):
        text = text or code
        code = better_compile(code, realfile, realfile)
    try:
        exec(code, get_context(), context)
    except Exception as error:
        if pythonexception or _reports_itself(error):
            raise
        bb.error(_describe_failure(error, text, realfile))
        raise bb.BBHandledException(error) from error


def simple_exec(code: str | CodeType, context: dict[str, Any]) -> None:
    exec(code, get_context(), context)


def better_eval(source: str | CodeType, locals: Mapping[str, Any] | None,
                extraglobals: Mapping[str, Any] | None = None) -> Any:
    return eval(source, {**get_context(), **extraglobals} if extraglobals else get_context(), locals)


def exec_flat_python_func(func: str, *args: Any, **kwargs: Any) -> Any:
    """Calls a function that the metadata defined with `def`."""
    scope = {'_args': args, '_kwargs': kwargs}
    better_exec(f'_result = {func}(*_args, **_kwargs)', scope, realfile='<string>')
    return scope['_result']


def load_plugins(logger: Any, plugins: list[Any], pluginpath: str) -> None:
    """Appends each module in a folder to `plugins`, or what its `plugin_init(plugins)` returns."""
    import importlib.machinery
    import importlib.util
    import pkgutil
    for found in pkgutil.iter_modules([pluginpath]):
        spec = importlib.machinery.PathFinder.find_spec(found.name, [pluginpath])
        if found.ispkg or not spec or not spec.loader:
            continue
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        plugins.append((module.plugin_init(plugins) if hasattr(module, 'plugin_init') else None) or module)
