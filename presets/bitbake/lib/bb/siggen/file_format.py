"""For scripts that read or write the JSON in signature files themselves."""
from __future__ import annotations

import json
from typing import Any

_SET = '_set_object'
_NEW_KEYS = {'basewhitelist': 'basehash_ignore_vars', 'taskwhitelist': 'taskhash_ignore_tasks'}


class SetEncoder(json.JSONEncoder):
    def default(self, o: Any) -> Any:
        return {_SET: sorted(o)} if isinstance(o, (set, frozenset)) else super().default(o)


def SetDecoder(fields: dict[str, Any]) -> Any:
    return frozenset(fields[_SET]) if _SET in fields else fields


def handle_renames(signature: dict[str, Any]) -> None:
    """Gives a signature from before 2.0 the keys of today."""
    for old in _NEW_KEYS.keys() & signature.keys():
        signature[_NEW_KEYS[old]] = signature.pop(old)
