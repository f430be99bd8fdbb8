"""File locks, made with flock(2) so that they also hold against a BitBake that shares the folder."""
from __future__ import annotations

import fcntl
import os
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, Iterable, Iterator

import bb
from bb.utils.files import mkdirhier

_NAME_MAX = 255
_THREAD_LOCK_SECONDS = 300


def _fit_name(path: str) -> str:
    folder, name = os.path.split(path)
    stem, extension = os.path.splitext(name)
    return os.path.join(folder, stem[:_NAME_MAX - len(extension)] + extension)


def _still_at(path: str, file: IO[str]) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(file.fileno()))
    except OSError:
        return False


def lockfile(name: str, shared: bool = False, retry: bool = True, block: bool = False) -> IO[str] | None:
    """Waits for the lock and returns it. With neither `retry` nor `block`, a lock that is held gives None."""
    path = _fit_name(os.fspath(name))
    operation = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if retry or block else fcntl.LOCK_NB)
    while True:
        try:
            mkdirhier(os.path.dirname(path) or '.')
            with ExitStack() as unless_held:
                file = unless_held.enter_context(open(path, 'a+'))
                fcntl.flock(file, operation)
                # The last holder removes the file, and a lock on a removed file excludes nobody.
                if _still_at(path, file):
                    unless_held.pop_all()
                    return file
        except BlockingIOError:
            return None
        except OSError as error:
            import errno
            if error.errno != errno.ESTALE:
                bb.fatal(f"Unable to acquire lock '{path}': {error.strerror}")


def unlockfile(lf: IO[str]) -> None:
    """Frees a lock from `lockfile`. Its last holder removes the file."""
    with lf:
        with suppress(OSError):
            fcntl.flock(lf, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.unlink(lf.name)
        # Closing is not enough while a forked child has the descriptor.
        fcntl.flock(lf, fcntl.LOCK_UN)


@contextmanager
def fileslocked(files: Iterable[str] | None, *args: Any, **kwargs: Any) -> Iterator[None]:
    """Holds the locks, taken in the order given. Other arguments are those of `lockfile`."""
    with ExitStack() as held:
        for name in files or ():
            lock = lockfile(name, *args, **kwargs)
            if lock:
                held.callback(unlockfile, lock)
        yield


@contextmanager
def lock_timeout_nocheck(lock: Any, seconds: float = 10) -> Iterator[bool]:
    """Holds a thread lock with signals blocked, and yields whether it was free in time."""
    import signal
    with ExitStack() as undo:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        held = lock.acquire(timeout=seconds)
        if held:
            undo.callback(lock.release)
        yield held


@contextmanager
def lock_timeout(lock: Any) -> Iterator[bool]:
    """Holds a thread lock, and fails rather than wait for ever."""
    with lock_timeout_nocheck(lock, _THREAD_LOCK_SECONDS) as held:
        if not held:
            raise TimeoutError(f'{lock!r} was not freed within {_THREAD_LOCK_SECONDS} seconds')
        yield held
