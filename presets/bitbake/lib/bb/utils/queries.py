"""Facts worked out from a datastore."""
from __future__ import annotations

import re
from typing import TYPE_CHECKING, Mapping

if TYPE_CHECKING:
    from bb.data_smart import DataSmart


def get_referenced_vars(start_expr: str, d: DataSmart) -> list[str]:
    """The variables that an expression refers to, directly or not, nearest first."""
    import bb.data
    # Expanding against nothing yields one level of references at a time.
    blank = bb.data.init()

    def references(text: str | None) -> set[str]:
        expansion = blank.expandWithRefs(text, None)
        return expansion.references.union(expansion.contains)

    names = sorted(references(start_expr))
    for name in names:
        names += sorted(references(d.getVar(name, False)).difference(names))
    return names


def get_collection_res(d: DataSmart) -> dict[str, str]:
    """Each collection's BBFILE_PATTERN."""
    return {name: d.getVar(f'BBFILE_PATTERN_{name}') or '' for name in (d.getVar('BBFILE_COLLECTIONS') or '').split()}


def get_file_layer(filename: str, d: DataSmart, collection_res: Mapping[str, str] | None = None) -> str | None:
    """The collection that a file belongs to. Of nested layers, the one with the longest pattern wins."""
    from fnmatch import fnmatchcase
    patterns = collection_res or get_collection_res(d)
    globs = (d.getVar('BBFILES_PRIORITIZED') or d.getVar('BBFILES') or '').split()
    # A layer may list recipes that lie inside another, so the glob that found the file speaks for it.
    subject = next((one for one in globs if fnmatchcase(filename, one)), filename)
    owners = [name for name, pattern in patterns.items() if pattern and re.match(pattern, subject)]
    return max(owners, key=lambda name: len(patterns[name])) if owners else None
