"""The order of version strings of the form `epoch:version-revision`."""
from __future__ import annotations

import re
from itertools import zip_longest
from typing import Any, Sequence


class VersionStringException(Exception):
    """A version constraint or comparison operator that cannot be read."""


def explode_version(s: str) -> list[tuple[int, Any]]:
    """Splits a version into (rank, token) pairs. `~` ranks lowest, then numbers, words and other characters."""
    return [
        (0, int(number)) if number else (1, word) if word else (-1 if other == '~' else 2, other)
        for number, word, other in re.findall(r'(?s)([0-9]+)|([A-Za-z]+)|(.)', s)
    ]


def split_version(s: str) -> tuple[int, str, str]:
    """(epoch, version, revision), ignoring a leading comparison operator."""
    fields = s.strip(' <>=').split(':')
    epoch, rest = (int(fields[0]), fields[1]) if len(fields) > 1 else (0, fields[0])
    version, dash, revision = rest.rpartition('-')
    return (epoch, version, revision) if dash else (epoch, rest, '')


def vercmp_part(a: str, b: str) -> int:
    # The end of a version sorts after `~` and before every number.
    for left, right in zip_longest(explode_version(a), explode_version(b), fillvalue=(0, -1)):
        if left != right:
            return -1 if left < right else 1
    return 0


def vercmp(ta: Sequence[Any], tb: Sequence[Any]) -> int:
    """Compares two (epoch, version, revision) triples: negative, zero or positive."""
    return (int(ta[0] or 0) - int(tb[0] or 0)) or vercmp_part(ta[1], tb[1]) or vercmp_part(ta[2], tb[2])


def vercmp_string(a: str, b: str) -> int:
    return vercmp(split_version(a), split_version(b))


def vercmp_string_op(a: str, b: str, op: str) -> bool:
    """Whether `a op b` holds."""
    if op not in ('=', '==', '!=', '<', '<<', '<=', '>', '>>', '>='):
        raise VersionStringException(f'Unsupported comparison operator "{op}"')
    order = vercmp_string(a, b)
    if op == '!=':
        return order != 0
    return ('<' if order < 0 else '>' if order > 0 else '=') in op


def is_semver(version: str) -> bool:
    """Whether the text is a Semantic Versioning 2.0 version."""
    number = '(0|[1-9][0-9]*)'
    label = f'({number}|[0-9]*[A-Za-z-][0-9A-Za-z-]*)'
    build = '[0-9A-Za-z-]+'
    pattern = rf'{number}(\.{number}){{2}}(-{label}(\.{label})*)?(\+{build}(\.{build})*)?$'
    return re.match(pattern, version) is not None
