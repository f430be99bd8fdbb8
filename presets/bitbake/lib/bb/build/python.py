"""Runs a Python function of the metadata, and reports its failure with the recipe's own lines."""
from __future__ import annotations

import io
import linecache
import os
import re
import subprocess
import sys
import traceback
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import bb
import bb.build
import bb.data_smart
import bb.methodpool
import bb.parse
import bb.process
from bb import _kept_code
from bb.build import too_long

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

_LIBRARY = os.path.dirname(bb.__file__) + os.sep

# The first line and the text of each function run, by file and name. With appends, the text is not the file's.
_sources: dict[tuple[str, str], tuple[int, str]] = {}


def _files_read(d: DataSmart) -> list[str]:
    included = [entry if isinstance(entry, str) else entry[0] for entry in d.getVar('__depends', False) or ()]
    return [d.getVar('FILE') or '', *(d.getVar('__BBAPPEND', False) or '').split(), *reversed(included)]


def _locate(frame: traceback.FrameSummary, d: DataSmart) -> tuple[str, int, str]:
    """Where a frame's line was written, which for an append or a prepend is not where the function was."""
    number = frame.lineno or 0
    first, text = _sources.get((frame.filename, frame.name), (0, ''))
    lines = text.split('\n')
    if not text or not 0 < number - first < len(lines):
        return frame.filename, number, frame.line or ''
    source = lines[number - first].strip()
    if source != frame.line:
        for file in (frame.filename, *_files_read(d)):
            for candidate, line in enumerate(linecache.getlines(file), 1):
                if line.strip() == source:
                    return file, candidate, source
    return frame.filename, number, source


def describe_failure(what: str, error: BaseException, d: DataSmart) -> str:
    report = [f'Error executing {what}:']
    frames = traceback.extract_tb(error.__traceback__)
    for frame in [frame for frame in frames if not frame.filename.startswith(_LIBRARY)] or frames:
        file, number, source = _locate(frame, d)
        report.append(f'  File "{file}", line {number}, in {frame.name}')
        if source:
            report.append(f'    {source}')
    report.append(''.join(traceback.format_exception_only(type(error), error)).rstrip())
    if isinstance(error, subprocess.CalledProcessError):
        for output in [stream for stream in (error.output, error.stderr) if stream]:
            report += ['Subprocess output:', output if isinstance(output, str) else output.decode(errors='replace')]
    return '\n'.join(report)


def _definition(func: str, body: str) -> tuple[str, str]:
    name = re.sub(r'\W', '_', func)
    return name, f'def {name}(d):\n{body}'


def compile_ahead(blocks: list[dict[str, Any]]) -> None:
    for block in blocks:
        with _kept_code.unless_faulty():
            bb.methodpool.compile_at(_definition(block['name'], block['text'])[1], block['file'], block['line'])


def _call(func: str, d: DataSmart, plan: dict[str, Any]) -> None:
    name, text = _definition(func, plan['body'])
    _sources[plan['file'], name] = plan['line'], text
    try:
        exec(bb.methodpool.compile_at(text, plan['file'], plan['line']), bb.methodpool.context)
        bb.methodpool.context[name](d)
    except (bb.BBHandledException, bb.parse.SkipRecipe, bb.data_smart.ExpansionError, bb.process.ExecutionError):
        raise
    except Exception as error:
        advice = too_long.explain(func, d) if too_long.is_cause_of(error) else ''
        bb.error(describe_failure(f'the Python function {func}', error, d) + advice)
        raise bb.BBHandledException(error) from error


def _return_to(folder: str, func: str) -> None:
    try:
        os.chdir(folder)
    except OSError as error:
        bb.warn(f'{func}: cannot return to {folder}: {error.strerror}')


def run_python(func: str, d: DataSmart, plan: dict[str, Any], run_file: str, cwd: str | None) -> None:
    with open(run_file, 'w', encoding='utf-8') as script:
        script.write(plan['script'])
    with ExitStack() as afterwards:
        if cwd:
            with suppress(FileNotFoundError):
                afterwards.callback(_return_to, os.getcwd(), func)
            os.chdir(cwd)
        bb.debug(2, f'Executing python function {func}')
        afterwards.callback(bb.debug, 2, f'Python function {func} finished')
        afterwards.callback(sys.stderr.flush)
        afterwards.callback(sys.stdout.flush)
        if bb.build.verboseStdoutLogging:
            printed = io.StringIO()
            afterwards.callback(lambda: bb.plain(printed.getvalue()) if printed.tell() else None)
            afterwards.enter_context(redirect_stdout(printed))
            afterwards.enter_context(redirect_stderr(printed))
        _call(func, d, plan)
