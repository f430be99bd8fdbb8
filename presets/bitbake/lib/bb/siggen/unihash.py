"""Hash equivalence: tasks whose outputs were the same share a unihash, and what follows them need not run again."""
from __future__ import annotations

import contextlib
import importlib
import os
from typing import TYPE_CHECKING, Any, Iterable, Iterator

import bb.event
import bb.runqueue
import bb.utils

from . import stored
from .generator import hashequiv_logger
from .recipes import split_task

if TYPE_CHECKING:
    from .basic import SignatureGeneratorBasicHash as _Handler
else:
    _Handler = object

# BitBake's name and version for the file, so that either tool reads the other's.
_CACHE_FILE = 'bb_unihashes.dat'
_CACHE_VERSION = '3'
_SETTINGS = ('server', 'method', 'extramethod', 'username', 'password')


class SignatureGeneratorUniHashMixIn(_Handler):
    """The subclass sets `server` and `method` in `init_rundepcheck`."""
    server: str
    method: str

    def __init__(self, data: Any) -> None:
        self.extramethod: dict[str, str] = {}
        self.username: str | None = None
        self.password: str | None = None
        self._client: Any = None
        self._topdir = data.getVar('TOPDIR')
        super().__init__(data)
        folder = data.getVar('PERSISTENT_DIR') or data.getVar('CACHE')
        self._cache_file = folder and os.path.join(folder, _CACHE_FILE)
        self.unitaskhashes = (self._cache_file and stored.load(self._cache_file, _CACHE_VERSION)) or {}
        self._is_saved = True

    def get_taskdata(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in _SETTINGS) + super().get_taskdata()

    def set_taskdata(self, data: tuple[Any, ...]) -> None:
        vars(self).update(zip(_SETTINGS, data))
        super().set_taskdata(data[len(_SETTINGS):])

    def save_unitaskhashes(self) -> None:
        if self._cache_file and not self._is_saved:
            stored.save(self._cache_file, _CACHE_VERSION, self.unitaskhashes)
            self._is_saved = True

    def copy_unitaskhashes(self, targetdir: str) -> None:
        stored.save(os.path.join(targetdir, _CACHE_FILE), _CACHE_VERSION, self.unitaskhashes)

    def exit(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
        super().exit()

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        if not self._client:
            address = f'unix://{self._topdir}/hashserve.sock' if self.server == 'auto' else self.server
            self._client = importlib.import_module('hashserv').create_client(address, self.username, self.password)
        yield self._client

    @contextlib.contextmanager
    def _client_or_warning(self) -> Iterator[Any]:
        """A build goes on without the server, with each task's own hash for its unihash."""
        try:
            with self.client() as client:
                yield client
        except ConnectionError as error:
            bb.warnonce(f'Cannot use the hash equivalence server {self.server}: {error}')

    def _get_method(self, tid: str) -> str:
        return self.method + self.extramethod.get(tid, '')

    def _cache_key(self, tid: str) -> str:
        mc, _, task = split_task(tid)
        return f'{mc}:{self.tidtopn.get(tid)}:{task}'

    def _has_unihash(self, tid: str) -> bool:
        """Only a task that can be restored has outputs to compare."""
        return not self.setscenetasks or tid in self.setscenetasks

    def _get_unihash(self, tid: str) -> str | None:
        taskhash, unihash = self.unitaskhashes.get(self._cache_key(tid), ('', None))
        # Whoever wrote the file may have stored a server's answer unchecked.
        return unihash if taskhash == self.taskhash.get(tid) and str(unihash).isalnum() else None

    def set_unihash(self, tid: str, unihash: str) -> None:
        self.unitaskhashes[self._cache_key(tid)] = (self.taskhash[tid], unihash)
        self.unihash[tid] = unihash
        self._is_saved = False

    def get_stampfile_hash(self, tid: str) -> str:
        return self._get_unihash(tid) or super().get_stampfile_hash(tid)

    def get_cached_unihash(self, tid: str) -> str | None:
        if not self._has_unihash(tid):
            return self.taskhash[tid]
        self.unihash[tid] = unihash = self._get_unihash(tid)
        return unihash

    def get_unihash(self, tid: str) -> str:
        return self.get_cached_unihash(tid) or self.get_unihashes([tid])[tid]

    def get_unihashes(self, tids: Iterable[str]) -> dict[str, str]:
        found = {tid: self.get_cached_unihash(tid) or '' for tid in tids}
        unknown = [tid for tid, unihash in found.items() if not unihash]
        answers: dict[str, str | None] = {}
        if unknown:
            with self._client_or_warning() as client:
                queries = [(self._get_method(tid), self.taskhash[tid]) for tid in unknown]
                answers = dict(zip(unknown, client.get_unihash_batch(queries)))
        for tid in unknown:
            found[tid] = answers.get(tid) or self.taskhash[tid]
            self.set_unihash(tid, found[tid])
        return found

    def unihashes_exist(self, query: dict[Any, str]) -> dict[Any, bool]:
        with self.client() as client:
            return dict(zip(query, client.unihash_exists_batch(list(query.values())))) if query else {}

    def report_unihash(self, path: str, task: str, d: Any) -> None:
        """Tells the server what the running task put into `path`, and takes the unihash that comes back."""
        tid = f"{d.getVar('BB_FILENAME')}:do_{task}"
        # A locked task runs under a hash that is not the computed one.
        if not self._has_unihash(tid) or d.getVar('BB_TASKHASH') != self.taskhash[tid]:
            return
        unihash = d.getVar('BB_UNIHASH', False)
        outhash, listing = self._hash_output(path, task, d)
        details = {}
        if d.getVar('SSTATE_HASHEQUIV_OWNER'):
            details['owner'] = d.getVar('SSTATE_HASHEQUIV_OWNER')
        if d.getVar('SSTATE_HASHEQUIV_REPORT_TASKDATA') == '1':
            with open(listing, encoding='utf-8') as text:
                details.update({name: d.getVar(name) for name in ('PN', 'PV', 'PR')},
                               task=task, outhash_siginfo=text.read())

        with self._client_or_warning() as client:
            answer = client.report_unihash(self.taskhash[tid], self._get_method(tid), outhash, unihash, details)
            if answer['unihash'] != unihash:
                hashequiv_logger.debug(f"{tid} made the same output as {answer['unihash']}")
                self.set_unihash(tid, answer['unihash'])
                d.setVar('BB_UNIHASH', answer['unihash'])
                bb.event.fire(bb.runqueue.taskUniHashUpdate(tid, answer['unihash']), d)

    def _hash_output(self, path: str, task: str, d: Any) -> tuple[str, str]:
        """Runs the layer's hash function. Returns the hash, and the file that lists what went into it."""
        module, _, name = self.method.rpartition('.')
        function = getattr(importlib.import_module(module), name) if module else bb.utils.better_eval(name, {})
        link = os.path.join(d.getVar('T'), f'depsig.do_{task}')
        listing = f'{link}.{os.getpid()}'
        with open(listing, 'w+b') as sigfile:
            bb.utils.remove(link)
            os.symlink(os.path.basename(listing), link)
            return function(path, sigfile, task, d), listing

    def report_unihash_equiv(self, tid: str, taskhash: str, wanted_unihash: str, current_unihash: str,
                             datacaches: Any) -> bool:
        """Asks the server to give a task's new hash the unihash under which it was restored."""
        with self._client_or_warning() as client:
            answer = client.report_unihash_equiv(taskhash, self._get_method(tid), wanted_unihash, {})
            if answer and answer['unihash'] == wanted_unihash:
                self.set_unihash(tid, wanted_unihash)
                return True
        return False
