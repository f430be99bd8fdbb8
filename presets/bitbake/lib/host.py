"""Starts the Python side of a host: host.py SOCKET."""
import os
import sys
from importlib.machinery import FileFinder, SourceFileLoader
from types import CodeType
from typing import Optional

LIBRARY = os.path.dirname(os.path.abspath(__file__))


def private_cache() -> Optional[str]:
    folder = "/tmp/tapbake-pycache-%d" % os.getuid()
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def cache_bytecode_in(folder: str) -> None:
    """Without this, an installation that the user cannot write to would be compiled at every start."""

    class Loader(SourceFileLoader):
        def get_code(self, fullname: str) -> Optional[CodeType]:
            prefix, sys.pycache_prefix = sys.pycache_prefix, folder
            try:
                return super().get_code(fullname)
            finally:
                sys.pycache_prefix = prefix

    def finder(path: str) -> FileFinder:
        if not (path + os.sep).startswith(LIBRARY + os.sep):
            raise ImportError(path)
        return FileFinder(path, (Loader, [".py"]))

    sys.path_hooks.insert(0, finder)
    sys.path_importer_cache.pop(LIBRARY, None)


def main() -> None:
    sys.path[0] = LIBRARY
    cache = None if os.access(LIBRARY, os.W_OK) else private_cache()
    if cache:
        cache_bytecode_in(cache)
    from bb import _host
    _host.main(sys.argv[1])


if __name__ == "__main__":
    main()
