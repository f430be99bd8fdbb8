"""The API that layers call. Submodules load when first used."""
import builtins
import importlib
import importlib.util
import logging
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NoReturn, Optional

from bb import msg

# The followed release's, looked up when first used.
__version__: str

# Layers' modules use these two without importing them, also in scripts such as wic.
vars(builtins).update(bb=sys.modules[__name__], os=os)


class BBHandledException(Exception):
    """A failure that the user has been told about already."""


logger = logging.getLogger("BitBake")
mainlogger = msg.get_logger("BitBake.Main")


def plain(*args: str) -> None:
    mainlogger.plain("".join(args))


def debug(lvl: Any, *args: str) -> None:
    if isinstance(lvl, str):
        warn("bb.debug wants a level before the message '%s'" % lvl)
        lvl, args = 1, (lvl, *args)
    mainlogger.bbdebug(lvl, "".join(args))


def note(*args: str) -> None:
    mainlogger.info("".join(args))


def verbnote(*args: str) -> None:
    mainlogger.verbnote("".join(args))


def warn(*args: str) -> None:
    mainlogger.warning("".join(args))


def warnonce(*args: str) -> None:
    mainlogger.warnonce("".join(args))


def error(*args: str, **kwargs: Any) -> None:
    mainlogger.error("".join(args), extra=kwargs)


def erroronce(*args: str) -> None:
    mainlogger.erroronce("".join(args))


def fatal(*args: str, **kwargs: Any) -> NoReturn:
    mainlogger.critical("".join(args), extra=kwargs)
    raise BBHandledException("".join(args))


class _FetchAlias:
    """Makes `bb.fetch` and its submodules the very modules of `bb.fetch2`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> Optional[ModuleSpec]:
        return ModuleSpec(name, self) if (name + ".").startswith("bb.fetch.") else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(module.__name__.replace("bb.fetch", "bb.fetch2", 1))


sys.meta_path.insert(0, _FetchAlias())


def __getattr__(name: str) -> Any:
    value: Any
    if name == "__version__":
        return importlib.import_module("bb._bridge").release["language"]["version"]
    if name == "TaskData":
        value = importlib.import_module("bb._task.dependencies").TaskData
    elif name == "multiprocessing":
        value = importlib.import_module("bb._forking").ForkingContext()
    elif not name.startswith("__") and importlib.util.find_spec("bb." + name):
        value = importlib.import_module("bb." + name)
    else:
        raise AttributeError("tapbake's bb package has no '%s'" % name)
    globals()[name] = value
    return value
