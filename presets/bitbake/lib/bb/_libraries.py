"""The `addpylib` directive."""
import importlib
import sys
from types import ModuleType
from typing import List, Tuple

from bb.methodpool import context

# The modules named in each library's BBIMPORTS, whose functions count for signatures.
modules: List[Tuple[str, ModuleType]] = []


def add(folder: str, namespace: str, global_modules: List[str]) -> None:
    for name in global_modules:
        context.setdefault(name, __import__(name))
    if folder not in sys.path:
        sys.path.append(folder)
    package = context[namespace] = __import__(namespace)
    for name in getattr(package, "BBIMPORTS", []):
        entry = ("%s.%s" % (namespace, name), importlib.import_module("%s.%s" % (namespace, name)))
        if entry not in modules:
            modules.append(entry)
