"""Tables of text that outlive a build, in the SQLite file that BitBake keeps them in."""

import os
import re
import sqlite3
from typing import Any, Iterator, List, MutableMapping, Optional


class SQLTable(MutableMapping[str, str]):
    """Opens the file for each statement, so a table may cross a fork."""

    def __init__(self, cachefile: str, table: str) -> None:
        if not re.fullmatch(r'\w+', table):
            raise ValueError(f"'{table}' cannot name a table: use letters, digits and underscores")
        self.cachefile = cachefile
        self.table = table
        self._run('CREATE TABLE IF NOT EXISTS {}(key TEXT PRIMARY KEY NOT NULL, value TEXT)')

    def _run(self, statement: str, *values: str) -> List[str]:
        connection = sqlite3.connect(self.cachefile, timeout=60, isolation_level=None)
        try:
            return [row[0] for row in connection.execute(statement.format(self.table), values)]
        except sqlite3.DatabaseError as error:
            raise type(error)(f'{self.cachefile}: {error}') from None
        finally:
            connection.close()

    def __enter__(self) -> 'SQLTable':
        return self

    def __exit__(self, *details: Any) -> None:
        pass

    def __getitem__(self, key: str) -> str:
        for value in self._run('SELECT value FROM {} WHERE key = ?', key):
            return value
        raise KeyError(key)

    def __setitem__(self, key: str, value: str) -> None:
        if not isinstance(key, str) or not isinstance(value, str):
            raise TypeError('Persistent keys and values must be strings')
        self._run('INSERT OR REPLACE INTO {}(key, value) VALUES (?, ?)', key, value)

    def __delitem__(self, key: str) -> None:
        if key not in self:
            raise KeyError(key)
        self._run('DELETE FROM {} WHERE key = ?', key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._run('SELECT key FROM {}'))

    def __len__(self) -> int:
        return int(self._run('SELECT COUNT(*) FROM {}')[0])

    def clear(self) -> None:
        self._run('DELETE FROM {}')

    def has_key(self, key: str) -> bool:
        return key in self

    def get_by_pattern(self, pattern: str) -> List[str]:
        return self._run('SELECT value FROM {} WHERE key LIKE ?', pattern)


def _file(d: Any) -> Optional[str]:
    folder = d.getVar('PERSISTENT_DIR') or d.getVar('CACHE')
    return os.path.join(folder, 'bb_persist_data.sqlite3') if folder else None


def persist(domain: str, d: Any) -> SQLTable:
    file = _file(d)
    if file is None:
        raise ValueError('Set PERSISTENT_DIR or CACHE to keep persistent data')
    os.makedirs(os.path.dirname(file), exist_ok=True)
    return SQLTable(file, domain)


def peek(domain: str, key: str, d: Any) -> Optional[str]:
    """Reads a value without creating the file."""
    file = _file(d)
    return SQLTable(file, domain).get(key) if file and os.path.exists(file) else None
