"""Questions to a PR service. Every failure to get an answer is a ConnectionError."""
from __future__ import annotations

from typing import Any

from bb import _bridge
from bb._service_client import ServiceClient, checked, request


def checked_reply(reply: Any, address: str, is_revision: bool = False) -> Any:
    """Layers write all of an export into a configuration file, so no text in it may end a name or a value."""
    server = f'PR service at {address}'
    if isinstance(reply, dict):
        for key, value in reply.items():
            checked_reply(value, address, key == 'value')
    elif isinstance(reply, list) and not is_revision:
        for item in reply:
            checked_reply(item, address)
    elif is_revision and reply is not None and not isinstance(reply, bool):
        checked(reply, r'[0-9]+(\.[0-9]+)*', 'a revision', server)
    elif isinstance(reply, str):
        checked(reply, r"""[^\s"'\\{}]*""", 'a plain word', server)
    return reply


def _revision(value: str | int | None) -> str | int | None:
    """A revision in the type that this release's classes expect."""
    if value is None:
        return None
    text = str(value)
    return text if _bridge.release['services']['textRevisions'] or '.' in text else int(text)


class PRClient(ServiceClient):
    def connect_tcp(self, address: str, port: int) -> None:
        self._address = f'{address}:{port}'

    def _invoke(self, command: str, **argument: Any) -> Any:
        return checked_reply(request('services.pr', self._address, command, argument) or {}, self._address)

    def _value(self, command: str, version: str, pkgarch: str, **more: Any) -> Any:
        return self._invoke(command, version=version, pkgarch=pkgarch, **more).get('value')

    def ping(self) -> Any:
        return self._invoke('ping')

    def is_readonly(self) -> bool:
        return self._invoke('is-readonly')['readonly']

    def getPR(self, version: str, pkgarch: str, checksum: str, history: bool = False) -> str | int | None:
        """The revision to build with, which is a new one unless the checksum has the package's highest."""
        return _revision(self._value('get-pr', version, pkgarch, checksum=checksum, history=history))

    def test_pr(self, version: str, pkgarch: str, checksum: str, history: bool = False) -> str | int | None:
        """The checksum's revision if it has one."""
        return _revision(self._value('test-pr', version, pkgarch, checksum=checksum, history=history))

    def test_package(self, version: str, pkgarch: str) -> bool:
        return self._value('test-package', version, pkgarch)

    def max_package_pr(self, version: str, pkgarch: str) -> str | int | None:
        return _revision(self._value('max-package-pr', version, pkgarch))

    def importone(self, version: str, pkgarch: str, checksum: str, value: str | int) -> str | int | None:
        """Returns `value`, or the higher revision that the checksum has already."""
        stored = self._value('import-one', version, pkgarch, checksum=checksum, value=value)
        return value if str(stored) == str(value) else stored

    def export(self, version: str | None = None, pkgarch: str | None = None, checksum: str | None = None,
               colinfo: bool = True, history: bool = False) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """A description of the table, and the matching rows."""
        reply = self._invoke('export', version=version, pkgarch=pkgarch, checksum=checksum, colinfo=bool(colinfo),
                             history=history)
        return reply['metainfo'], [{**row, 'value': _revision(row['value'])} for row in reply['datainfo']]
