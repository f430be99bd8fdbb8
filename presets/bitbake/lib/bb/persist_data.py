"""Tables of text that outlive a build, in the SQLite file that BitBake keeps them in."""

import os
import re
import sqlite3
import threading
from contextlib import suppress
from typing import Any, Iterator, List, MutableMapping, Optional, Tuple

_BUSY_SECONDS = 60

_lock = threading.RLock()


class _LatestConnection:
    """Stays open between tables, since closing flushes the file."""

    def __init__(self) -> None:
        self._connection: Optional[sqlite3.Connection] = None
        self._file = ''
        self._inode = 0

    def to(self, file: str) -> sqlite3.Connection:
        if self._connection and file == self._file:
            return self._connection
        self.close()
        connection = sqlite3.connect(file, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        self._connection, self._file, self._inode = connection, file, _inode_of(file)
        # With a write-ahead log a commit needs no flush. While others use the file, it may have to stay as it is.
        with suppress(sqlite3.OperationalError):
            if connection.execute('PRAGMA journal_mode = WAL').fetchone()[0] == 'wal':
                connection.execute('PRAGMA synchronous = NORMAL')
        return connection

    def close_if_replaced(self) -> None:
        if _inode_of(self._file) != self._inode:
            self.close()

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()


def _inode_of(file: str) -> int:
    return os.stat(file).st_ino if os.path.exists(file) else 0


def _before_fork() -> None:
    """An SQLite connection must not cross a fork. Each side opens its own when it next needs one."""
    _lock.acquire()
    _latest.close()


_latest = _LatestConnection()
os.register_at_fork(before=_before_fork, after_in_parent=_lock.release, after_in_child=_lock.release)


class _Rows(List[Any]):
    """What a query found. Callers may put an iterator over it in a `with`, as they would an open cursor."""

    def __iter__(self) -> '_Cursor':
        return _Cursor(super().__iter__())


class _Cursor(Iterator[Any]):
    def __init__(self, rows: Iterator[Any]) -> None:
        self._rows = rows

    def __next__(self) -> Any:
        return next(self._rows)

    def __enter__(self) -> '_Cursor':
        return self

    def __exit__(self, *details: Any) -> None:
        pass


class SQLTable(MutableMapping[str, str]):
    """Every write is committed at once. A table may be shared between threads and forks."""

    def __init__(self, cachefile: str, table: str) -> None:
        if not re.fullmatch(r'\w+', table):
            raise ValueError(f"'{table}' cannot name a table: use letters, digits and underscores")
        self.cachefile = os.path.abspath(cachefile)
        self.table = table
        with _lock:
            _latest.close_if_replaced()
        self._run('CREATE TABLE IF NOT EXISTS {}(key TEXT PRIMARY KEY NOT NULL, value TEXT)')

    def _run(self, statement: str, *values: str) -> List[Any]:
        with _lock:
            try:
                rows = _latest.to(self.cachefile).execute(statement.format(self.table), values)
                return [row if len(row) > 1 else row[0] for row in rows]
            except sqlite3.DatabaseError as error:
                raise type(error)(f'{self.cachefile}: {error}') from None

    def __enter__(self) -> 'SQLTable':
        return self

    def __exit__(self, *details: Any) -> None:
        pass

    def __getitem__(self, key: str) -> str:
        for value in self._run('SELECT value FROM {} WHERE key = ?', key):
            return str(value)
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
        return _Cursor(iter(self._run('SELECT key FROM {}')))

    iterkeys = __iter__

    def itervalues(self) -> Iterator[str]:
        return _Cursor(iter(self._run('SELECT value FROM {}')))

    def iteritems(self) -> Iterator[Tuple[str, str]]:
        return _Cursor(iter(self._run('SELECT key, value FROM {}')))

    def __len__(self) -> int:
        return int(self._run('SELECT COUNT(*) FROM {}')[0])

    def clear(self) -> None:
        self._run('DELETE FROM {}')

    def has_key(self, key: str) -> bool:
        return key in self

    def get_by_pattern(self, pattern: str) -> List[str]:
        return _Rows(self._run('SELECT value FROM {} WHERE key LIKE ?', pattern))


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
