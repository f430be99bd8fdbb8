"""A logging handler that remembers warnings."""
from __future__ import annotations

import logging


class LogCatcher(logging.Handler):
    """Keeps warnings and errors in `messages`, each as `LEVEL: text`."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(f'{record.levelname}: {record.getMessage()}')

    def contains(self, message: str) -> bool:
        return message in self.messages
