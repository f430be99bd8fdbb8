"""Rewrites chosen assignments and functions in metadata text, and leaves every other line as it is."""
from __future__ import annotations

import re
from typing import Callable, Iterable, Iterator, List, NamedTuple, Optional, Tuple, Union

Value = Union[str, List[str]]
# (name, value, operator, the lines so far) -> (new value or None to delete, new operator or None,
# indent of a list's items, whether its first item shares the first line)
Editor = Callable[[str, str, str, List[str]], Tuple[Optional[Value], Optional[str], Union[int, str], bool]]


class _Definition(NamedTuple):
    name: str  # a function's ends in `()`
    head: str  # all that is before the opening quote or brace
    value: str
    lines: list[str]

    @property
    def operator(self) -> str:
        return self.head[len(self.name):].strip()


def _opening_pattern(variable: str, match_overrides: bool) -> re.Pattern[str]:
    overrides = r'(?:[_:][\w$(){}:-]+?)?' if match_overrides else ''
    if variable.endswith('()'):
        name = variable[:-2].rstrip() + overrides
        return re.compile(rf'(?P<head>(?P<name>{name})[ \t]*\([ \t]*\))[ \t]*(?P<open>{{)')
    return re.compile(rf'(?P<head>(?P<name>{variable}{overrides})[ \t]*[?+:.]*=[+.]*)[ \t]*(?P<open>["\'])')


def _read_definition(opening: re.Match[str], following: Iterator[str]) -> _Definition:
    is_function = opening['open'] == '{'
    lines = [opening.string]
    value = opening.string[opening.end():].rstrip()

    def complete() -> bool:
        if is_function:
            return value.endswith('}') and value.count('}') > value.count('{')
        return value.endswith(opening['open'])

    while not complete():
        line = next(following, None)
        if line is None:
            raise ValueError(f'The definition of {opening["name"]} is never closed')
        lines.append(line)
        value = (value + '\n' if is_function else re.sub(r'\\$', '', value)) + line.rstrip()
    return _Definition(opening['name'] + ('()' if is_function else ''), opening['head'], value[:-1], lines)


def _format_function(head: str, body: Value, indent: str) -> list[str]:
    if isinstance(body, list):
        body = ''.join(f'\n{indent}{line}' for line in body)
    before = '' if body.startswith('\n') else '\n'
    after = '' if (before + body).endswith('\n') else '\n'
    return [f'{head} {{{before}{body}{after}}}\n']


def _format_assignment(head: str, value: Value, indent: str, compact: bool) -> list[str]:
    if not isinstance(value, list):
        return [f'{head} "{value}"\n']
    if len(value) <= (1 if compact else 0):
        return [f'{head} "{"".join(value)}"\n']
    first, rest = (value[0], value[1:]) if compact else ('', value)
    return [f'{head} "{first} \\\n', *(f'{indent}{item} \\\n' for item in rest), f'{indent}"\n']


def _rewrite(old: _Definition, editor: Editor, output: list[str]) -> list[str]:
    value, operator, indent, compact = editor(old.name, old.value, old.operator, output)
    if value is None:
        return []
    same_operator = operator in (None, old.operator)
    if same_operator and value == old.value:
        return old.lines
    head = old.head if same_operator else f'{old.name} {operator}'
    if isinstance(indent, int):
        indent = ' ' * (len(head) + len(' "') if indent == -1 else indent)
    if old.name.endswith('()'):
        return _format_function(head, value, indent)
    return _format_assignment(head, value, indent, compact)


def edit_metadata(meta_lines: Iterable[str], variables: Iterable[str], varfunc: Editor,
                  match_overrides: bool = False) -> tuple[bool, list[str]]:
    """Passes each definition of `variables` (patterns; `name()` for a function) through `varfunc`.

    Returns whether anything changed, and the new lines.
    """
    patterns = [_opening_pattern(variable, match_overrides) for variable in variables]
    source = iter(meta_lines)
    output: list[str] = []
    changed = just_edited = False
    for line in source:
        opening = next(filter(None, (pattern.match(line) for pattern in patterns)), None)
        if opening:
            definition = _read_definition(opening, source)
            before = list(output)
            replacement = _rewrite(definition, varfunc, output)
            if replacement is not definition.lines or output != before:
                changed = just_edited = True
            output += replacement
            continue
        # A deleted definition must not leave two blank lines in a row.
        if not (just_edited and line == '\n' and output[-1:] == ['\n']):
            output.append(line)
        just_edited = False
    return changed, output


def edit_metadata_file(meta_file: str, variables: Iterable[str], varfunc: Editor) -> bool:
    """`edit_metadata` on a file, which is written only if it changed."""
    with open(meta_file) as file:
        changed, lines = edit_metadata(file, variables, varfunc)
    if changed:
        with open(meta_file, 'w') as file:
            file.writelines(lines)
    return changed
