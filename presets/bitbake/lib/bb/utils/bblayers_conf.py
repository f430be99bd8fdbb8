"""Adds layers to a bblayers.conf and removes them."""
from __future__ import annotations

import codecs
import io
import os
from typing import Any, Callable

from bb.utils.editing import edit_metadata


def _paths(layers: str | list[str] | None) -> list[str]:
    return [path.rstrip('/') or path for path in ([layers] if isinstance(layers, str) else layers or []) if path]


def _decode(path: str, content: bytes) -> list[str]:
    try:
        return io.StringIO(content.decode('utf-8-sig'), newline=None).readlines()
    except UnicodeDecodeError:
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        encoding = 'UTF-16' if is_wide else 'another encoding, perhaps Latin-1'
        raise ValueError(f'{path} is in {encoding}: save it as UTF-8') from None


def _save(path: str, lines: list[str], original: bytes) -> None:
    """Replaces the file in one step, keeping its mode, byte-order mark and line ends."""
    import shutil
    path = os.path.realpath(path)
    pending = f'{path}.{os.getpid()}'
    try:
        with open(pending, 'w', encoding='utf-8-sig' if original.startswith(codecs.BOM_UTF8) else 'utf-8',
                  newline='\r\n' if b'\r\n' in original else '\n') as file:
            file.writelines(lines)
        shutil.copymode(path, pending)
        os.replace(pending, path)
    finally:
        if os.path.exists(pending):
            os.unlink(pending)


def _assignments(lines: list[str]) -> list[tuple[str, list[str]]]:
    found = []

    def note(name: str, value: str, operator: str, output: list[str]) -> Any:
        found.append((operator, value.split()))
        return value, None, 0, False

    edit_metadata(lines, ['BBLAYERS'], note)
    return found


def edit_bblayers_conf(bblayers_conf: str, add: str | list[str] | None, remove: str | list[str] | None,
                       edit_cb: Callable[[str, str], str] | None = None) -> tuple[list[str], list[str]]:
    """Returns the layers of `add` that were there already, and the patterns of `remove` that matched none.

    `edit_cb(layer, its expanded path)` gives the text to write for each layer.
    """
    from fnmatch import fnmatch
    with open(bblayers_conf, 'rb') as file:
        original = file.read()
    lines = _decode(bblayers_conf, original)
    assignments = _assignments(lines)
    if not assignments:
        raise ValueError(f'Unable to find BBLAYERS in {bblayers_conf}')
    operators = [operator for operator, _ in assignments]
    # What stands before the last plain `=` has no effect.
    first_live = max((index for index, operator in enumerate(operators) if operator == '='), default=0)
    unwanted = _paths(remove)
    topdir = os.path.dirname(os.path.dirname(os.path.abspath(bblayers_conf)))

    def canonical(path: str) -> str:
        return os.path.normpath(os.path.expanduser(path.replace('${TOPDIR}', topdir)))

    def matching(layer: str) -> list[str]:
        path = canonical(layer)
        return [pattern for pattern in unwanted if path == canonical(pattern) or fnmatch(path, canonical(pattern))]

    staying = {canonical(layer) for _, layers in assignments[first_live:] for layer in layers if not matching(layer)}
    present = [layer for layer in _paths(add) if canonical(layer) in staying]
    additions = [layer for layer in dict.fromkeys(_paths(add)) if layer not in present]
    one_line_each = operators.count('+=') > 1
    positions = iter(range(len(assignments)))

    def rewrite(name: str, value: str, operator: str, output: list[str]) -> Any:
        before = _paths(value.split())
        after = [layer for layer in before if not matching(layer)]
        if next(positions) == first_live and not one_line_each:
            after += additions
        if edit_cb:
            after = [edit_cb(layer, canonical(layer)) for layer in after]
        return (value if after == before else after if after or operator != '+=' else None), None, 2, False

    _, edited = edit_metadata(lines, ['BBLAYERS'], rewrite)
    if one_line_each and additions:
        if edited and not edited[-1].endswith('\n'):
            edited.append('\n')
        edited += [f'BBLAYERS += "{layer}"\n' for layer in additions]
    if edited != lines:
        _save(bblayers_conf, edited, original)
    matched = {pattern for _, layers in assignments for layer in layers for pattern in matching(layer)}
    return present, [pattern for pattern in unwanted if pattern not in matched]
