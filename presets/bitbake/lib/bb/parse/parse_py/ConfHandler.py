import os
from typing import Any

from bb import _bridge
from bb.parse import handle

__all__ = ["handle", "include"]


def include(parentfn: str, fns: str, lineno: int, data: Any, error_out: Any) -> None:
    _bridge.call("include", data, os.getcwd(), fns, parentfn, lineno, bool(error_out))
