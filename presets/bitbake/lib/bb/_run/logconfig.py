"""Reads BB_LOGCONFIG and runs the handlers that it defines. Records are routed to them from outside Python."""
import json
import logging
import logging.config
import os
from typing import Any, Dict, List, Optional, Union

import bb
from bb.msg import BBLogFormatter

_FORMATTER = {"()": "bb.msg.BBLogFormatter", "format": "%(levelname)s: %(message)s"}
_handlers: Dict[str, logging.Handler] = {}


def _read(path: str) -> Dict[str, Any]:
    extension = os.path.splitext(path)[1]
    if extension not in (".json", ".yaml", ".yml"):
        raise ValueError("its name must end in .json, .yaml or .yml")
    # As bytes, both readers tell the encoding by themselves.
    with open(path, "rb") as file:
        config: Dict[str, Any] = json.load(file) if extension == ".json" else __import__("yaml").safe_load(file)
    return config


def _level(value: Union[int, str, None]) -> Optional[int]:
    if value is None or isinstance(value, int):
        return value
    level = int(value) if value.isdigit() else getattr(BBLogFormatter, value, None) or getattr(logging, value, None)
    if not isinstance(level, int):
        raise ValueError("'%s' is not a level" % value)
    return level


def _configure(config: Dict[str, Any], built_in: List[str]) -> Dict[str, Any]:
    handlers = config.get("handlers", {})
    own = {name: {**settings, "level": _level(settings.get("level")) or 0}
           for name, settings in handlers.items() if name not in built_in or "class" in settings or "()" in settings}
    formatters = {"BitBake.consoleFormatter": dict(_FORMATTER), "BitBake.logfileFormatter": dict(_FORMATTER)}
    # dictConfig() would also take over this process's own loggers.
    builder = vars(logging.config)["DictConfigurator"]({
        "formatters": {**formatters, **config.get("formatters", {})},
        "filters": config.get("filters", {}),
        "handlers": own,
    })
    for kind in ("formatter", "filter", "handler"):
        made = builder.config[kind + "s"]
        for name in sorted(made):
            made[name] = getattr(builder, "configure_" + kind)(made[name])
    _handlers.update((name, builder.config["handlers"][name]) for name in own)

    loggers = {**config.get("loggers", {}), **({"": config["root"]} if "root" in config else {})}
    for name, settings in loggers.items():
        for handler in settings.get("handlers", ()):
            if handler not in own and handler not in built_in:
                raise ValueError("logger '%s' names the unknown handler '%s'" % (name, handler))
    return {
        "ownHandlers": list(own),
        "handlerLevels": {name: _level(each["level"]) for name, each in handlers.items() if "level" in each},
        "loggers": {name: {
            "level": _level(settings.get("level")),
            "handlers": settings.get("handlers", []),
            "propagate": settings.get("propagate", True),
            "merge": settings.get("bitbake_merge", True),
        } for name, settings in loggers.items()},
    }


def load(path: str, built_in: List[str]) -> Dict[str, Any]:
    for handler in _handlers.values():
        handler.close()
    _handlers.clear()
    try:
        return _configure(_read(path), built_in)
    except Exception as error:
        bb.fatal("BB_LOGCONFIG: cannot use %s: %s" % (path, error))


def handle(names: List[str], logger: str, level: int, message: str) -> None:
    for name in names:
        record = logging.LogRecord(logger, level, "", 0, message, None, None)
        record.levelname = BBLogFormatter.levelnames.get(level, record.levelname)
        _handlers[name].handle(record)
