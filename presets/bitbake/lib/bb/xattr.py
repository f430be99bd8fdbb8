"""Extended attributes of files."""
from __future__ import annotations

import errno
import os


def listxattr(path: str, follow: bool = True) -> list[str]:
    return os.listxattr(path, follow_symlinks=follow)


def getxattr(path: str, name: str, follow: bool = True) -> bytes | None:
    """The attribute's value, or None if the file lacks it."""
    try:
        return os.getxattr(path, name, follow_symlinks=follow)
    except OSError as error:
        if error.errno == errno.ENODATA:
            return None
        raise


def get_all_xattr(path: str, follow: bool = True) -> dict[str, bytes]:
    values = {name: getxattr(path, name, follow) for name in listxattr(path, follow)}
    return {name: value for name, value in values.items() if value is not None}
