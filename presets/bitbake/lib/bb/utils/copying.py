"""Copying and moving single files with their owner, mode and times."""
from __future__ import annotations

import errno
import os
import stat
from contextlib import ExitStack, suppress
from typing import Any

import bb


def rename(src: str, dst: str) -> None:
    """`os.rename` that also works from one file system to another."""
    try:
        os.rename(src, dst)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        import shutil
        shutil.move(src, dst)


def _write_copy(src: str, dest: str, source: os.stat_result) -> None:
    if stat.S_ISLNK(source.st_mode):
        os.symlink(os.readlink(src), dest)
    elif stat.S_ISDIR(source.st_mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), src)
    elif not stat.S_ISREG(source.st_mode):
        os.mknod(dest, source.st_mode, source.st_rdev)
    else:
        import shutil
        with ExitStack() as undo:
            if not os.access(src, os.R_OK):
                os.chmod(src, source.st_mode | stat.S_IRUSR)
                undo.callback(os.chmod, src, source.st_mode)
            shutil.copyfile(src, dest)


def _replace_with_copy(src: str, dest: str, source: os.stat_result) -> None:
    """`dest` becomes a new inode, so its other hard links keep their content, and it may be `src` itself."""
    pending = f'{dest}#new'
    with suppress(FileNotFoundError):
        os.unlink(pending)
    try:
        _write_copy(src, pending, source)
        os.rename(pending, dest)
    except OSError:
        with suppress(OSError):
            os.unlink(pending)
        raise
    os.lchown(dest, source.st_uid, source.st_gid)
    # After the owner, because changing that clears the set-id bits.
    if not stat.S_ISLNK(source.st_mode):
        os.chmod(dest, stat.S_IMODE(source.st_mode))


def _set_times(path: str, source: os.stat_result, mtime: float | None) -> Any:
    if stat.S_ISLNK(source.st_mode):
        return os.lstat(path)
    times = (mtime, mtime) if mtime else (source[stat.ST_ATIME], source[stat.ST_MTIME])
    os.utime(path, times)
    return times[1]


def copyfile(src: str, dest: str, newmtime: float | None = None, sstat: os.stat_result | None = None) -> Any:
    """Returns the copy's modification time (its `stat` for a symbolic link), or False after a warning."""
    try:
        source = sstat or os.lstat(src)
        _replace_with_copy(src, dest, source)
        return _set_times(dest, source, newmtime)
    except OSError as error:
        bb.warn(f'copyfile: cannot copy {src} to {dest}: {error}')
        return False


def movefile(src: str, dest: str, newmtime: float | None = None, sstat: os.stat_result | None = None) -> Any:
    """Moves to `dest`, or into it if it is a folder. Returns what `copyfile` does, but None on failure."""
    if os.path.isdir(dest) and not os.path.islink(dest):
        dest = os.path.join(dest, os.path.basename(src))
    try:
        source = sstat or os.lstat(src)
        if stat.S_ISDIR(source.st_mode) or source.st_dev == os.stat(os.path.dirname(dest) or '.').st_dev:
            rename(src, dest)
        else:
            _replace_with_copy(src, dest, source)
            os.unlink(src)
        return _set_times(dest, source, newmtime)
    except OSError as error:
        bb.warn(f'movefile: cannot move {src} to {dest}: {error}')
        return None


def break_hardlinks(src: str, sstat: os.stat_result | None = None) -> Any:
    """Gives the file an inode of its own. The result is false on failure."""
    with suppress(OSError):
        if (sstat or os.lstat(src)).st_nlink == 1:
            return True
    return copyfile(src, src, sstat=sstat)
