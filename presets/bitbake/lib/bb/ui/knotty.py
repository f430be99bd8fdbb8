"""A progress line, as `devtool upgrade` shows."""
import sys
from typing import Optional, TextIO

_WIDTH = 30


class BBProgress:
    def __init__(self, msg: str, maxval: int, fd: Optional[TextIO] = None) -> None:
        self.msg = msg
        self.maxval = maxval
        self._output = fd or sys.stdout

    def start(self) -> "BBProgress":
        self.update(0)
        return self

    def update(self, value: int) -> None:
        bar = "#" * (_WIDTH * value // max(self.maxval, 1))
        self._draw("%s [%s] %d/%d" % (self.msg, bar.ljust(_WIDTH), value, self.maxval))

    def finish(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if self._output.isatty():
            print("\r\x1b[K" + line, end="", file=self._output, flush=True)
