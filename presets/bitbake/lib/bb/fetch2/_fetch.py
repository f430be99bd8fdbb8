"""`Fetch`: a recipe's URLs, and what tasks do with them."""

import contextlib
import functools
import importlib
import os
from typing import Any, Dict, Iterator, List, Optional

import bb.utils
from bb.fetch2 import _registry
from bb.fetch2._common import Datastore, rule
from bb.fetch2._data import DummyUnpackTracer, FetchData
from bb.fetch2._errors import BBFetchException, FetchError, NoChecksumError, NonLocalMethod


@functools.lru_cache(maxsize=None)
def _tracer(class_path: Optional[str]) -> Any:
    if not class_path:
        return DummyUnpackTracer()
    module, _, name = class_path.rpartition('.')
    return getattr(importlib.import_module(module), name)()


class Fetch:
    def __init__(
        self, urls: List[str], d: Datastore, cache: bool = True, localonly: bool = False, connection_cache: Any = None,
    ) -> None:
        self.urls = urls or (d.getVar('SRC_URI') or '').split()
        self.d = d
        self.connection_cache = connection_cache
        self.ud: Dict[str, Any] = {url: self._read(url, localonly) for url in dict.fromkeys(self.urls)}

    def _read(self, url: str, localonly: bool) -> Optional[FetchData]:
        if localonly and not _registry.may_be_local(url):
            return None
        try:
            return FetchData(url, self.d, localonly)
        except NonLocalMethod:
            return None

    def _located(self, url: str) -> FetchData:
        if url not in self.ud:
            self.ud[url] = FetchData(url, self.d)
        ud: FetchData = self.ud[url]
        ud.setup_localpath(self.d)
        return ud

    @contextlib.contextmanager
    def _locked(self, url: str) -> Iterator[FetchData]:
        """Takes the lock that BitBake takes, so that both can share DL_DIR."""
        ud = self._located(url)
        lock = bb.utils.lockfile(ud.lockfile) if ud.lockfile else None
        try:
            yield ud
        finally:
            if lock:
                bb.utils.unlockfile(lock)

    def localpath(self, url: str) -> str:
        path = self._located(url).localpath
        return str(self.d.expand(path) if '${' in path else path)

    def localpaths(self) -> List[str]:
        return [self._located(url).localpath for url in self.urls]

    def download(self, urls: Optional[List[str]] = None) -> None:
        from bb.fetch2._download import download
        unchecked = []
        for url in urls or self.urls:
            with self._locked(url) as ud:
                try:
                    download(self, ud, self.d)
                except NoChecksumError as error:
                    unchecked.append(f'\n# {url}\n{error.args[0]}')
        if unchecked:
            raise BBFetchException('BB_STRICT_CHECKSUM needs these lines in the recipe:' + ''.join(unchecked))

    def checkstatus(self, urls: Optional[List[str]] = None) -> None:
        from bb.fetch2._download import is_available
        for url in urls or self.urls:
            if not is_available(self, self._located(url), self.d):
                raise FetchError('neither upstream nor a mirror has it', url)

    def unpack(self, root: str, urls: Optional[List[str]] = None) -> None:
        tracer = _tracer(self.d.getVar('BB_UNPACK_TRACER_CLASS'))
        tracer.start(root, self.ud, self.d)
        for url in urls or self.urls:
            with self._locked(url) as ud:
                ud.unpack_tracer = tracer
                tracer.start_url(url)
                ud.method.unpack(ud, root, self.d)
                tracer.finish_url(url)
        tracer.complete()

    def clean(self, urls: Optional[List[str]] = None) -> None:
        for url in urls or self.urls:
            with self._locked(url) as ud:
                ud.method.clean(ud, self.d)
                if ud.donestamp:
                    bb.utils.remove(ud.donestamp)

    def expanded_urldata(self, urls: Optional[List[str]] = None) -> List[FetchData]:
        """The entries, each followed by those that it brings with it, such as submodules."""
        entries = [self.ud[url] for url in urls or self.urls]
        return [each for ud in entries for each in [ud, *ud.method.implicit_urldata(ud, self.d)]]


class FetchConnectionCache:
    """Holds connections for a layer's own method. The plugin keeps its own alive."""

    def __init__(self) -> None:
        self.cache: Dict[str, Any] = {}

    def get_connection_name(self, host: str, port: int) -> str:
        return f'{host}:{port}'

    def add_connection(self, host: str, port: int, connection: Any) -> None:
        self.cache.setdefault(self.get_connection_name(host, port), connection)

    def get_connection(self, host: str, port: int) -> Any:
        return self.cache.get(self.get_connection_name(host, port))

    def remove_connection(self, host: str, port: int) -> None:
        connection = self.cache.pop(self.get_connection_name(host, port), None)
        if connection:
            connection.close()

    def close_connections(self) -> None:
        while self.cache:
            self.cache.popitem()[1].close()


def localpath(url: str, d: Datastore) -> str:
    return Fetch([url], d).localpath(url)


def get_checksum_file_list(d: Datastore) -> str:
    """Every place where a `file://` entry was looked for, as `path:True` or `path:False`."""
    fetch = Fetch([], d, cache=False, localonly=True)
    listed = []
    for ud in [fetch.ud[url] for url in fetch.urls if fetch.ud[url]]:
        *misses, last = ud.method.localfile_searchpaths(ud, d)
        if '*' in ud.decodedurl:
            *misses, last = [os.path.join(os.path.abspath(path), ud.decodedurl) for path in [*misses, last]]
        found = os.path.exists(last)
        if rule('lenientLocalFiles'):
            if last.startswith(d.getVar('DL_DIR')):
                where = 'only in DL_DIR' if found else 'nowhere on FILESPATH'
                bb.warn(f"{d.getVar('PN')}: the SRC_URI entry {ud.decodedurl} is {where}")
        elif not found:
            searched = ''.join(f'\n  {path}' for path in [*misses, last])
            bb.fatal(f"{d.getVar('PN')}: the SRC_URI entry {ud.decodedurl} is in none of these places:{searched}")
        listed += [f'{path}:False' for path in misses] + [f'{last}:{found}']
    return ' '.join(listed)
