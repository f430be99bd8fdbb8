"""The build directory's lock. It is the very lock that BitBake takes, so neither can run beside the other."""
import fcntl
import os
from typing import Optional

_held: Optional[int] = None


def try_lock(path: str, pid: int) -> Optional[str]:
    """Takes the lock and gives None, or gives the process id of its holder."""
    global _held
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(descriptor, 64).decode("latin-1").split()
        os.close(descriptor)
        return holder[0] if holder else ""
    try:
        # BitBake removes the file when it ends, and a lock on a removed file keeps nobody out.
        is_current = os.path.samestat(os.fstat(descriptor), os.stat(path))
    except FileNotFoundError:
        is_current = False
    if not is_current:
        os.close(descriptor)
        return try_lock(path, pid)
    _held = descriptor
    os.ftruncate(descriptor, 0)
    os.write(descriptor, b"%d\n" % pid)
    return None


def unlock(path: str) -> None:
    if _held is not None and os.path.exists(path):
        os.unlink(path)
    _let_go()


def _let_go() -> None:
    global _held
    if _held is not None:
        os.close(_held)
    _held = None


# A fork that outlived the build would hold the lock for ever.
os.register_at_fork(after_in_child=_let_go)
