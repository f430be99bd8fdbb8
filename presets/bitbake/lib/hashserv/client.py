"""Questions to a hash equivalence server. Every failure to get an answer is a ConnectionError."""
from __future__ import annotations

import re
from typing import Any, Iterable, Mapping

from bb._service_client import ServiceClient, checked, request

HashConnectionError = ConnectionError
UNIHASH = r'[0-9a-fA-F]{1,128}'


class Client(ServiceClient):
    def __init__(self, address: str, username: str | None = None, password: str | None = None) -> None:
        self._login = [address, username, password]

    def _unihash(self, answer: Any) -> str:
        address = re.sub(r'//[^/@]*@', '//', self._login[0] or '')
        return str(checked(answer, UNIHASH, 'a unihash', f'hash equivalence server at {address}'))

    def _invoke(self, command: str, **argument: Any) -> Any:
        return request('services.hash', self._login, command, argument)

    def _row(self, command: str, **argument: Any) -> Any:
        row = self._invoke(command, **argument)
        if row is None and command != 'report':
            return None
        if isinstance(row, dict) and 'unihash' not in row and argument.get('with_unihash') is False:
            return row
        unihash = self._unihash(row.get('unihash') if isinstance(row, dict) else [row])
        return {**row, 'unihash': unihash}

    def _stream(self, command: str, lines: Iterable[str]) -> list[str]:
        return request('services.hashStream', self._login, command, list(lines))

    def ping(self) -> Any:
        return self._invoke('ping')

    def get_unihash_batch(self, args: Iterable[tuple[str, str]]) -> list[str | None]:
        """Takes (method, taskhash) pairs."""
        answers = self._stream('get-stream', map(' '.join, args))
        return [self._unihash(answer) if answer else None for answer in answers]

    def get_unihash(self, method: str, taskhash: str) -> str | None:
        return self.get_unihash_batch([(method, taskhash)])[0]

    def unihash_exists_batch(self, unihashes: Iterable[str]) -> list[bool]:
        return [answer == 'true' for answer in self._stream('exists-stream', unihashes)]

    def unihash_exists(self, unihash: str) -> bool:
        return self.unihash_exists_batch([unihash])[0]

    def get_taskhash(self, method: str, taskhash: str, all_properties: bool = False) -> Any:
        return self._row('get', method=method, taskhash=taskhash, all=all_properties)

    def get_outhash(self, method: str, outhash: str, taskhash: str, with_unihash: bool = True) -> Any:
        return self._row('get-outhash', method=method, outhash=outhash, taskhash=taskhash, with_unihash=with_unihash)

    def report_unihash(self, taskhash: str, method: str, outhash: str, unihash: str,
                       extra: Mapping[str, Any] | None = None) -> Any:
        hashes = {'method': method, 'taskhash': taskhash, 'outhash': outhash, 'unihash': unihash}
        return self._row('report', **{**(extra or {}), **hashes})

    def report_unihash_equiv(self, taskhash: str, method: str, unihash: str,
                             extra: Mapping[str, Any] | None = None) -> Any:
        hashes = {'method': method, 'taskhash': taskhash, 'unihash': unihash}
        return self._row('report-equiv', **{**(extra or {}), **hashes})
