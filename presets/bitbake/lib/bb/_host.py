"""The life of a host's own Python process."""
import atexit
import contextlib
import fcntl
import gc
import logging
import os
import signal
import sys
from typing import Any, Dict, List, NoReturn, Optional, Tuple

import bb
from bb import _assumptions, _bridge, _failures, _file_watch, _kept_code, _requests, _wire

_LIFELINE = 3
_RECURSION_LIMIT = 5000
_ALLOCATIONS_PER_COLLECTION = 20000

_pipes: List[int] = []


def main(address: str, cache_folder: Optional[str]) -> NoReturn:
    _kept_code.folder = cache_folder
    sys.setrecursionlimit(_RECURSION_LIMIT)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    _end_with_the_runner(os.path.dirname(address))
    # Done while the host is still starting.
    import bb.data
    import bb.event
    import bb.parse
    import bb.utils  # noqa: F401
    _serve(address)


def _end_with_the_runner(socket_folder: str) -> None:
    """The kernel signals this process group when the runner's end of a pipe closes, even if the runner was killed."""
    os.set_inheritable(_LIFELINE, False)
    if os.getpgrp() != os.getpid():
        # A wrapper such as fakeroot must live to clean up.
        os.setpgid(0, 0)
    signal.signal(signal.SIGIO, lambda *_: _exit())
    fcntl.fcntl(_LIFELINE, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(_LIFELINE, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    first = os.getpid()

    def remove_sockets() -> None:
        if os.getpid() == first and _runner_has_gone() and os.path.isdir(socket_folder):
            import shutil
            shutil.rmtree(socket_folder, ignore_errors=True)

    atexit.register(remove_sockets)
    if _runner_has_gone():
        _exit()


def _runner_has_gone() -> bool:
    try:
        return os.read(_LIFELINE, 1) == b""
    except BlockingIOError:
        return False
    except OSError:
        return True


def _exit() -> NoReturn:
    signal.signal(signal.SIGIO, signal.SIG_IGN)
    try:
        atexit._run_exitfuncs()
        sys.stdout.flush()
    finally:
        os._exit(0)


def _serve(address: str) -> NoReturn:
    _bridge.connect_once_listening(address)
    _bridge.serve_forever()
    _exit()


def fork_host(address: str) -> None:
    """Starts another host's Python with everything that this one has loaded."""
    sys.stdout.flush()
    gc.freeze()
    child = os.fork()
    if child:
        os.waitpid(child, 0)
    elif os.fork():
        # Forking twice leaves this process no children but its tasks.
        os._exit(0)
    else:
        _serve(address)


def make_pipes() -> Tuple[int, int, int]:
    """The first half of `branch`. Gives this process's id and the two descriptors that the host must open."""
    _pipes[:] = *os.pipe(), *os.pipe()
    return os.getpid(), _pipes[0], _pipes[3]


def branch(address: Optional[str]) -> int:
    """Forks a Python that answers the host through the pipes, and ends when the host closes them."""
    hosts_incoming, outgoing, incoming, hosts_outgoing = _pipes
    os.close(hosts_incoming)
    os.close(hosts_outgoing)
    pipes = _wire.Pipes(incoming, outgoing)
    sys.stdout.flush()
    child = os.fork()
    if child:
        pipes.close()
        return child
    # Cleaning up after the configuration is the parent's business.
    atexit._clear()
    gc.freeze()
    _bridge.use_pipes(pipes, address)
    _bridge.serve_forever()
    _exit()


def reap_branch(child: int) -> None:
    with contextlib.suppress(ChildProcessError):
        os.waitpid(child, 0)


def _log(record: logging.LogRecord) -> None:
    message = record.getMessage()
    error = record.exc_info[1] if record.exc_info else None
    if error:
        message += "\n%s: %s\n%s" % (type(error).__name__, error, _failures.format_frames(error))
    _bridge.call("log", record.levelno, message, record.name)


def follow(release: Dict[str, Any], takes_shortcuts: bool) -> None:
    _bridge.release.update(release)
    # With underscores for overrides, Python cannot tell which names a write reaches.
    bb.data_smart.reason_locally(takes_shortcuts and release["language"]["separator"] == ":")


def start(requests_address: str, tracking: bool, log_level: int) -> None:
    _requests.address = requests_address
    _bridge.tracking = tracking
    _file_watch.start()
    bb.msg.loggerDefaultLogLevel = log_level
    bb.msg.set_sink(_log, log_level)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore


def enter(folder: str, unwanted: Dict[str, Optional[str]], wanted: Dict[str, str]) -> None:
    """Filters the environment. What a wrapper such as fakeroot has changed on the way here stays."""
    os.chdir(folder)
    _kept_code.use_for(folder)
    for name, value in unwanted.items():
        if os.environ.get(name) == value:
            os.environ.pop(name, None)
    os.environ.update(wanted)


def layer_modules() -> List[str]:
    """The files of the modules loaded from outside Python's own folders and ours."""
    foreign = (os.path.dirname(os.__file__) + os.sep, os.path.dirname(os.path.dirname(__file__)) + os.sep)
    files = [getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())]
    return [os.path.abspath(file) for file in files if isinstance(file, str) and not file.startswith(foreign)]


def end_configuration() -> None:
    _assumptions.take_stock(bb.methodpool.context)


def start_recipe() -> None:
    _wire.thawed.clear()
    bb.methodpool.forget_recipe()
    bb.event.use_recipe_handlers([])
