"""Starts tapbake for a script that imports bb outside any build. commands/serve-script.ts is the other end."""
import atexit
import json
import logging
import os
import socket
import subprocess
from typing import Any, Dict, Optional, Tuple

from bb import _bridge, _requests

BIN = os.path.join(os.path.dirname(os.path.dirname(os.path.dirname(os.path.realpath(__file__)))), "bin")


def spawn(settings: Dict[str, Any]) -> Tuple["subprocess.Popen[bytes]", socket.socket]:
    """A tapbake process, and a connection that it does not outlive."""
    ours, theirs = socket.socketpair()
    with theirs:
        argv = [os.path.join(BIN, "bitbake"), "--serve-script", json.dumps({**settings, "fd": theirs.fileno()})]
        # In a session of its own it gets no Ctrl-C, whose meaning is the script's to decide.
        process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], start_new_session=True)
    return process, ours


def start() -> None:
    """Gives this process datastores and the fetcher, for as long as it or any fork of it lives."""
    with _bridge._lock:
        if _bridge._address:
            return
        process, lifeline = spawn({"kind": "engine", "release": _bridge.release.get("name")})
        with lifeline.makefile() as lines:
            greeting = json.loads(lines.readline() or "{}")
        if "host" not in greeting:
            lifeline.close()
            status = process.wait()
            raise RuntimeError(greeting.get("error") or "tapbake ended with status %d; is node on PATH?" % status)
        atexit.register(_forget, process, lifeline)
        _requests.address = greeting["requests"]
        _bridge.connect_script(greeting["host"], lambda: process.poll() is None)


def _forget(process: "subprocess.Popen[bytes]", lifeline: socket.socket) -> None:
    """Later exit handlers may still use datastores, so the end of this process is left to close the lifeline."""
    lifeline.detach()
    process.returncode = 0


def log(level: int, message: str, logger: Optional[str]) -> None:
    logging.getLogger(logger or "BitBake").log(level, "%s", message)


def is_running() -> bool:
    return bool(_bridge._address)
