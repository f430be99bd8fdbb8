"""What the `prserv` and `hashserv` clients share. The connections themselves belong to the runner."""
from __future__ import annotations

from typing import Any, TypeVar

from bb import _bridge

Self = TypeVar('Self')


def request(name: str, *args: Any) -> Any:
    try:
        return _bridge.request(name, *args)
    except _bridge.RequestError as error:
        raise ConnectionError(str(error)) from None


class ServiceClient:
    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """The runner shares each connection among all tasks, and closes it after the build."""

    disconnect = close
