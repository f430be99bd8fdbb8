"""Starts the Python side of a host: host.py SOCKET [--keep-bytecode]."""
import marshal
import os
import sys
from importlib.machinery import (
    BYTECODE_SUFFIXES, EXTENSION_SUFFIXES, SOURCE_SUFFIXES, ExtensionFileLoader, FileFinder, SourceFileLoader,
    SourcelessFileLoader)
from importlib.util import MAGIC_NUMBER
from types import CodeType
from typing import Optional, cast

LIBRARY = os.path.dirname(os.path.abspath(__file__))
# Whoever installed these has compiled them.
INSTALLED = tuple(path + os.sep for path in sys.path if os.path.abspath(path) != LIBRARY)


def private_cache() -> Optional[str]:
    folder = "/tmp/tapbake-pycache-%d" % os.getuid()
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def cache_bytecode_in(folder: str) -> None:
    """Without this, an installation or a layer that the user cannot write to would be compiled at every start."""

    class Loader(SourceFileLoader):
        def get_code(self, fullname: str) -> Optional[CodeType]:
            source = self.get_data(self.path)
            # A mount may put other text of the same size and time at this path, so the text itself is compared.
            head = b"%s %d %d\n%s" % (MAGIC_NUMBER, sys.flags.optimize, len(source), source)
            kept = "%s/__pycache__%s.%s" % (folder, self.path, sys.implementation.cache_tag)
            try:
                stored = self.get_data(kept)
                if stored.startswith(head):
                    return cast(CodeType, marshal.loads(stored[len(head):]))
            except (OSError, EOFError, ValueError, TypeError):
                pass
            code = self.source_to_code(source, self.path)
            if not sys.dont_write_bytecode:
                self.set_data(kept, head + marshal.dumps(code))
            return code

    def finder(path: str) -> FileFinder:
        is_read_only = os.path.isabs(path) and os.path.isdir(path) and not os.access(path, os.W_OK)
        if not is_read_only or (path + os.sep).startswith(INSTALLED):
            raise ImportError(path)
        return FileFinder(path, (ExtensionFileLoader, EXTENSION_SUFFIXES), (Loader, SOURCE_SUFFIXES),
                          (SourcelessFileLoader, BYTECODE_SUFFIXES))

    sys.path_hooks.insert(0, finder)
    sys.path_importer_cache.pop(LIBRARY, None)


def main() -> None:
    sys.path[0] = LIBRARY
    cache = private_cache() if "--keep-bytecode" in sys.argv else None
    if cache:
        cache_bytecode_in(cache)
    from bb import _host
    _host.main(sys.argv[1], cache)


if __name__ == "__main__":
    main()
