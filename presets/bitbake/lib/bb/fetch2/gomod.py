"""gomod:// and gomodgit://: Go modules, unpacked as Go's module cache holds them (go.dev/ref/mod#module-cache)."""

import io
import os
import re
from typing import Iterator, NamedTuple, Tuple

import bb.utils
from bb.fetch2._common import Datastore, dotted, quote
from bb.fetch2._data import FetchData
from bb.fetch2._method import required_parameter
from bb.fetch2.git import Git
from bb.fetch2.wget import Wget


def escape(path: str) -> str:
    """Go's spelling for file systems that ignore case."""
    return re.sub('[A-Z]', lambda match: f'!{match.group().lower()}', path)


class _Module(NamedTuple):
    path: str
    version: str
    # The module cache's own folder, relative to where sources are unpacked.
    cache: str

    @staticmethod
    def claim(ud: FetchData, d: Datastore) -> '_Module':
        """Reads the module off an entry whose host and path are about to be pointed at its server."""
        cache = os.path.join(d.getVar('GO_MOD_CACHE_DIR') or 'pkg/mod', 'cache')
        module = ud.go_module = _Module((ud.host + ud.path).rstrip('/'), required_parameter(ud, 'version'), cache)
        # Layers find licences by it.
        ud.parm['module'] = module.path
        return module

    def __str__(self) -> str:
        return f'{self.path}@{self.version}'

    def on_proxy(self, kind: str) -> str:
        return escape(f'{self.path}/@v/{self.version}.{kind}')

    def in_cache(self, root: str, kind: str) -> str:
        return os.path.join(root, self.cache, 'download', self.on_proxy(kind))

    def complete(self, root: str, folder: str = '') -> None:
        """Puts the `.mod` file beside the `.zip`. A module from before go.mod gets one that only names it."""
        import zipfile
        with zipfile.ZipFile(self.in_cache(root, 'zip')) as archive:
            try:
                text = archive.read(os.path.join(str(self), folder, 'go.mod'))
            except KeyError:
                text = f'module {self.path}\n'.encode()
        with open(self.in_cache(root, 'mod'), 'wb') as file:
            file.write(text)


def _kind(ud: FetchData) -> str:
    return 'mod' if ud.parm.get('mod') == '1' else 'zip'


class GoMod(Wget):
    """One file from a module proxy."""

    schemes = ('gomod',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        module = _Module.claim(ud, d)
        proxy = d.getVar('GO_MOD_PROXY') or 'proxy.golang.org'
        ud.url = f'https://{proxy}/{quote(module.on_proxy(_kind(ud)))}'
        ud.parm.update(name=str(module), downloadfilename=f'{dotted(str(module))}.{_kind(ud)}')
        super().urldata_init(ud, d)

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> None:
        from bb.fetch2._plugin import unpack_path
        into, name = os.path.split(ud.go_module.in_cache(rootdir, _kind(ud)))
        ud.unpack_tracer.unpack('file-copy', into)
        unpack_path(ud, d, ud.localpath, into, unpack=False, rename=name)
        if _kind(ud) == 'zip':
            ud.go_module.complete(rootdir)


def _files_at(repository: str, revision: str, folder: str) -> Iterator[Tuple[str, bytes]]:
    """The name and content of each file of a commit, with two runs of git however many there are."""
    import subprocess
    git = ['git', f'--git-dir={repository}']
    listing = subprocess.check_output([*git, 'ls-tree', '-rz', revision, '--', folder or '.'])
    files = re.findall(rb'\d+ blob (\w+)\t([^\0]*)\0', listing)
    wanted = b''.join(blob + b'\n' for blob, _ in files)
    contents = io.BytesIO(subprocess.check_output([*git, 'cat-file', '--batch=%(objectsize)'], input=wanted))
    for _, name in files:
        yield name.decode(), contents.read(int(contents.readline()) + 1)[:-1]


class GoModGit(Git):
    """A bare clone where Go would keep it, and the files that a proxy would have made of it."""

    schemes = ('gomodgit',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        import hashlib
        module = _Module.claim(ud, d)
        ud.name, ud.names = str(module), [str(module)]
        ud.host, ud.path = re.findall('([^/]*)(.*)', ud.parm['repo'])[0] if 'repo' in ud.parm else (ud.host, ud.path)
        written = ud.parm
        protocol = written.get('protocol', 'https')
        # Go names a clone by the SHA-256 of this text, which it keeps beside it.
        ud.go_origin = f'git3:{protocol}://{ud.host}{ud.path}'
        clone = os.path.join(module.cache, 'vcs', hashlib.sha256(ud.go_origin.encode()).hexdigest())
        ud.parm = {
            **written, 'protocol': protocol, 'bareclone': '1', 'subdir': clone,
            **({} if 'branch' in written else {'nobranch': '1'}),
            **({'subpath': written['subdir']} if 'subdir' in written else {}),
        }
        if 'srcrev' in written and not d.getVar(f'SRCREV_{module}'):
            d.setVar(f'SRCREV_{module}', written['srcrev'])
        super().urldata_init(ud, d)

    def unpack(self, ud: FetchData, destdir: str, d: Datastore) -> bool:
        import zipfile
        super().unpack(ud, destdir, d)
        module, clone, folder = ud.go_module, os.path.join(destdir, ud.parm['subdir']), ud.parm.get('subpath', '')
        with open(f'{clone}.info', 'w') as file:
            file.write(ud.go_origin)
        bb.utils.mkdirhier(os.path.dirname(module.in_cache(destdir, 'zip')))
        with zipfile.ZipFile(module.in_cache(destdir, 'zip'), 'w') as archive:
            for name, content in _files_at(clone, ud.revision, folder):
                archive.writestr(f'{module}/{name}', content)
        module.complete(destdir, folder)
        return True
