"""What layers use of the parser, which itself lives in the host."""
import importlib
import os
from typing import Any, Callable, List, Optional, TypeVar

from bb import _bridge

Function = TypeVar("Function", bound=Callable[..., Any])

_EXTENSIONS = (".conf", ".bb", ".bbappend", ".bbclass", ".inc")

# Made on first use.
siggen: Any


class ParseError(Exception):
    def __init__(self, msg: str, filename: Optional[str], lineno: int = 0) -> None:
        super().__init__(msg, filename, lineno)
        self.msg = msg
        self.filename = filename
        self.lineno = lineno

    def __str__(self) -> str:
        place = "%s:%d" % (self.filename, self.lineno) if self.lineno else self.filename
        return "%s: %s" % (place, self.msg) if place else self.msg


class SkipRecipe(Exception):
    """Leaves the recipe out of the build, for the reason given."""


class SkipPackage(SkipRecipe):
    """The older name."""


def vars_from_file(mypkg: Optional[str], d: Any) -> List[Optional[str]]:
    """The name, version and revision in a recipe's file name."""
    parts: List[Optional[str]] = []
    if mypkg and mypkg.endswith((".bb", ".bbappend")):
        parts.extend(os.path.splitext(os.path.basename(mypkg))[0].split("_"))
    if len(parts) > 3:
        raise ParseError("the file name has too many underscores to be NAME_VERSION_REVISION", mypkg)
    return parts + [None] * (3 - len(parts))


def mark_dependency(d: Any, f: str) -> None:
    _bridge.call("markDependency", d, os.path.abspath(f))


def _paths(d: Any, variable: str) -> List[str]:
    """Past `getVar`, which in a tinfoil session adds each file's time."""
    return _bridge.call("getVar", d, variable, False, True, False) or []


def check_dependency(d: Any, f: str) -> bool:
    return f in _paths(d, "__depends")


def get_file_depends(d: Any) -> str:
    return " ".join(_paths(d, "__base_depends") + _paths(d, "__depends"))


def cached_mtime(f: str) -> int:
    return int(os.stat(f).st_mtime)


def cached_mtime_noerror(f: str) -> int:
    return cached_mtime(f) if os.path.exists(f) else 0


def resolve_file(fn: str, d: Any) -> str:
    path: Optional[str] = _bridge.call("findFile", d, os.getcwd(), fn)
    if path is None:
        raise FileNotFoundError(2, "not found" if os.path.isabs(fn) else "not found in BBPATH", fn)
    return path


def supports(fn: str, data: Any) -> bool:
    return fn.endswith(_EXTENSIONS)


def handle(fn: str, data: Any, include: Any = 0, baseconfig: bool = False) -> Any:
    """Reads a file into `data` and returns that, or for a recipe that is not included its variants by name."""
    if not supports(fn, data):
        raise ParseError("not a BitBake file: its name must end in one of %s" % " ".join(_EXTENSIONS), fn)
    path = resolve_file(fn, data)
    if not include and not fn.endswith((".conf", ".bbclass")):
        return _bridge.call("readRecipe", data, os.getcwd(), path)
    _bridge.call("readFile", data, os.getcwd(), path)
    return data


def _marking(attribute: str, names: Any) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        setattr(function, attribute, getattr(function, attribute, set()) | set(names))
        return function
    return mark


def vardeps(*varnames: str) -> Callable[[Function], Function]:
    """Makes signatures that use the decorated function depend on these variables."""
    return _marking("bb_vardeps", varnames)


def vardepsexclude(*varnames: str) -> Callable[[Function], Function]:
    """Hides the decorated function's use of these variables from signatures."""
    return _marking("bb_vardepsexclude", varnames)


def init_parser(d: Any) -> None:
    from bb.siggen import init
    globals()["siggen"] = init(d)


def __getattr__(name: str) -> Any:
    if name == "parse_py":
        return importlib.import_module("bb.parse.parse_py")
    if name in ("BBHandler", "ConfHandler"):
        return importlib.import_module("bb.parse.parse_py." + name)
    if name != "siggen":
        raise AttributeError("tapbake's bb.parse has no '%s'" % name)
    init_parser(_bridge.call("configuration"))
    return globals()["siggen"]
