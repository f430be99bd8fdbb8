"""What every module of the fetcher API needs."""

import logging
from typing import Any, Dict

from bb import _bridge

logger = logging.getLogger('BitBake.Fetcher')

Datastore = Any
# The fetcher plugin's `Source`, `Placement` and `FetchSettings`, as JSON.
Json = Dict[str, Any]


def rule(name: str) -> Any:
    """A field of `FetchRules` in releases/fetch.ts."""
    return _bridge.release['fetch'][name]


def unquote(text: str) -> str:
    if '%' not in text:
        return text
    import urllib.parse
    return urllib.parse.unquote(text)


def quote(text: str) -> str:
    import urllib.parse
    return urllib.parse.quote(text)


def dotted(path: str) -> str:
    return path.replace('/', '.')


def store_dir(d: Datastore, variable: str, default: str) -> str:
    """Where one kind of repository is kept, such as GITDIR or else DL_DIR/git2."""
    return str(d.getVar(variable) or f"{d.getVar('DL_DIR')}/{default}")
