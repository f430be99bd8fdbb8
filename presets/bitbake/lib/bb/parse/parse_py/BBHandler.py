import os
from typing import Any

from bb import _bridge
from bb.parse import handle, supports, vars_from_file

__all__ = ["handle", "inherit", "supports", "vars_from_file"]


def inherit(files: str, fn: str, lineno: int, d: Any, deferred: bool = False) -> None:
    _bridge.call("inherit", d, os.getcwd(), files, fn, lineno, deferred)
