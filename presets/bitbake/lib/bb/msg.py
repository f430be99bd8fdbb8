"""Log levels and loggers, and where their records go."""
import logging
import sys
from typing import Any, Callable, Dict, NoReturn, Optional, TextIO, cast

Sink = Callable[[logging.LogRecord], None]


class BBLogFormatter(logging.Formatter):
    DEBUG3 = logging.DEBUG - 2
    DEBUG2 = logging.DEBUG - 1
    DEBUG = logging.DEBUG
    VERBOSE = logging.INFO - 1
    NOTE = logging.INFO
    PLAIN = logging.INFO + 1
    VERBNOTE = logging.INFO + 2
    WARNONCE = logging.WARNING - 1
    WARNING = logging.WARNING
    ERRORONCE = logging.ERROR - 1
    ERROR = logging.ERROR
    CRITICAL = logging.CRITICAL

    levelnames = {
        DEBUG3: "DEBUG", DEBUG2: "DEBUG", DEBUG: "DEBUG", VERBOSE: "NOTE", NOTE: "NOTE", PLAIN: "", VERBNOTE: "NOTE",
        WARNONCE: "WARNING", WARNING: "WARNING", ERRORONCE: "ERROR", ERROR: "ERROR", CRITICAL: "ERROR",
    }

    def getLevelName(self, levelno: int) -> str:
        return self.levelnames.get(levelno, "Level %d" % levelno)

    def format(self, record: logging.LogRecord) -> str:
        record.levelname = self.getLevelName(record.levelno)
        return record.getMessage() if record.levelno == self.PLAIN else super().format(record)


class BBLogger(logging.Logger):
    def debug(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        """Older layers give the debug level first."""
        if isinstance(msg, int) and args:
            self.bbdebug(msg, *args, **kwargs)
        else:
            self.bbdebug(1, msg, *args, **kwargs)

    def debug2(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.bbdebug(2, msg, *args, **kwargs)

    def debug3(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.bbdebug(3, msg, *args, **kwargs)

    def bbdebug(self, level: int, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(logging.DEBUG + 1 - level, msg, *args, **kwargs)

    def verbose(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(BBLogFormatter.VERBOSE, msg, *args, **kwargs)

    def plain(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(BBLogFormatter.PLAIN, msg, *args, **kwargs)

    def verbnote(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(BBLogFormatter.VERBNOTE, msg, *args, **kwargs)

    def warnonce(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(BBLogFormatter.WARNONCE, msg, *args, **kwargs)

    def erroronce(self, msg: Any, *args: Any, **kwargs: Any) -> None:
        self.log(BBLogFormatter.ERRORONCE, msg, *args, **kwargs)


logging.setLoggerClass(BBLogger)


def get_logger(name: str) -> BBLogger:
    return cast(BBLogger, logging.getLogger(name))


class _SinkHandler(logging.Handler):
    sink: Optional[Sink] = None

    def emit(self, record: logging.LogRecord) -> None:
        if self.sink:
            self.sink(record)


_handler = _SinkHandler()
logging.getLogger("BitBake").addHandler(_handler)

loggerDefaultLogLevel = BBLogFormatter.NOTE
loggerDefaultDomains: Dict[str, int] = {}


def set_sink(sink: Sink, level: int = BBLogFormatter.DEBUG3) -> None:
    """Sends the records of the BitBake loggers, from `level` up, to `sink` and no longer to the one before."""
    _handler.sink = sink
    logging.getLogger("BitBake").setLevel(level)


def fatal(msgdomain: Optional[str], msg: str) -> NoReturn:
    logging.getLogger("BitBake.%s" % msgdomain if msgdomain else "BitBake").critical(msg)
    sys.exit(1)


def logger_create(name: str, output: TextIO = sys.stderr, level: int = logging.INFO,
                  preserve_handlers: bool = False, color: str = "auto") -> logging.Logger:
    handler = logging.StreamHandler(output)
    handler.setFormatter(BBLogFormatter("%(levelname)s: %(message)s"))
    logger = logging.getLogger(name)
    logger.handlers = [*logger.handlers, handler] if preserve_handlers else [handler]
    logger.setLevel(level)
    return logger
