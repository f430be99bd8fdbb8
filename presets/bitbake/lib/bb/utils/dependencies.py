"""Dependency lists such as `zlib (>= 1.2) bash`."""
from __future__ import annotations

import re
from collections import OrderedDict
from typing import Iterator, Mapping

import bb
from bb.utils.versions import VersionStringException


def _items(text: str) -> Iterator[str]:
    """Names, and bracketed constraints. A bracket counts only at the edge of a word: `perl(Foo)` is a name."""
    for match in re.finditer(r'(?s)\(.*?(?:\)(?!\S)|\Z)|\S+', text):
        yield match.group()


def _constraint(bracketed: str) -> str | None:
    match = re.match(r'(?s)\(\s*([<>=!]=|=[<>]|<<|>>|[<>=])(.*?)\)?\Z', bracketed)
    if not match:
        raise VersionStringException(f'Invalid version specification in "{bracketed}" - invalid or missing operator')
    version = ' '.join(match.group(2).split())
    return f'{match.group(1)} {version}' if version else None


def explode_deps(s: str) -> list[str]:
    """The names, without their constraints."""
    if '(' not in s:
        return s.split()
    return [item for item in _items(s) if item[0] != '(']


def explode_dep_versions2(s: str, *, sort: bool = True) -> OrderedDict[str, list[str]]:
    """Each name with its constraints, such as `{'zlib': ['>= 1.2'], 'bash': []}`."""
    found: dict[str, list[str]] = {}
    constraints = None
    for item in _items(s.replace(',', '')):
        if item[0] != '(':
            constraints = found.setdefault(item, [])
            continue
        if constraints is None:
            raise VersionStringException(f'The version specification "{item}" follows no name in "{s}"')
        constraint = _constraint(item)
        if constraint:
            constraints.append(constraint)
    return OrderedDict(sorted(found.items()) if sort else list(found.items()))


def explode_dep_versions(s: str) -> OrderedDict[str, str | None]:
    """Each name with its one constraint, or None."""
    single: OrderedDict[str, str | None] = OrderedDict()
    for name, constraints in explode_dep_versions2(s).items():
        if len(constraints) > 1:
            bb.warn(f'explode_dep_versions() keeps only the first constraint on {name} in "{s}"; '
                    'explode_dep_versions2() keeps them all')
        single[name] = constraints[0] if constraints else None
    return single


def join_deps(deps: Mapping[str, str | list[str] | None], commasep: bool = True) -> str:
    """The reverse of `explode_dep_versions` and `explode_dep_versions2`."""
    items: list[str] = []
    for name, constraints in deps.items():
        if constraints:
            items += [f'{name} ({one})' for one in (constraints if isinstance(constraints, list) else [constraints])]
        else:
            items.append(name)
    return (', ' if commasep else ' ').join(items)
