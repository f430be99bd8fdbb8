"""What the `prserv` and `hashserv` clients share. The connections themselves belong to the runner."""
from __future__ import annotations

import re
from typing import Any, TypeVar

import bb
from bb import _bridge

Self = TypeVar('Self')


def request(name: str, *args: Any) -> Any:
    try:
        return _bridge.request(name, *args)
    except _bridge.RequestError as error:
        raise ConnectionError(str(error)) from None


def checked(answer: Any, pattern: str, what: str, server: str) -> Any:
    """An answer ends up in variables and scripts, where other text would run as code. So it stops the build."""
    if type(answer) not in (str, int) or not re.fullmatch(pattern, str(answer)):
        bb.fatal(f'The {server} sent {answer!r:.200}, which is not {what}')
    return answer


class ServiceClient:
    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """The runner shares each connection among all tasks, and closes it after the build."""

    disconnect = close
