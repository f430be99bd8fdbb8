"""gomod:// and gomodgit://: Go modules, unpacked in the layout of Go's module cache."""

import os
import re

import bb.utils
from bb.fetch2._common import Datastore, dotted
from bb.fetch2._data import FetchData
from bb.fetch2._method import required_parameter
from bb.fetch2._urls import encodeurl
from bb.fetch2.git import Git
from bb.fetch2.wget import Wget


def escape(path: str) -> str:
    """Go's spelling for file systems that ignore case."""
    return re.sub('[A-Z]', lambda match: f'!{match.group().lower()}', path)


def _identify(ud: FetchData) -> str:
    """Gives `module@version`."""
    ud.parm['module'] = ud.host + ('' if ud.path == '/' else ud.path)
    return f"{ud.parm['module']}@{required_parameter(ud, 'version')}"


def _cache(d: Datastore) -> str:
    return os.path.join(d.getVar('GO_MOD_CACHE_DIR') or 'pkg/mod', 'cache')


def _proxy_stem(ud: FetchData) -> str:
    return escape(f"{ud.parm['module']}/@v/{ud.parm['version']}")


def _write_go_mod(ud: FetchData, stem: str, member: str) -> None:
    """Takes go.mod out of `stem.zip`. A module from before go.mod gets a bare one."""
    import zipfile
    with zipfile.ZipFile(f'{stem}.zip') as archive, open(f'{stem}.mod', 'wb') as file:
        file.write(archive.read(member) if member in archive.namelist() else f"module {ud.parm['module']}\n".encode())


class GoMod(Wget):
    schemes = ('gomod',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.parm['name'] = _identify(ud)
        suffix = '.mod' if ud.parm.get('mod') == '1' else '.zip'
        path = _proxy_stem(ud) + suffix
        ud.url = encodeurl(('https', d.getVar('GO_MOD_PROXY') or 'proxy.golang.org', f'/{path}', '', '', {}))
        ud.parm['downloadfilename'] = f"{dotted(ud.parm['module'])}@{ud.parm['version']}{suffix}"
        ud.parm['unpackpath'] = os.path.join(_cache(d), 'download', path)
        super().urldata_init(ud, d)

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> None:
        from bb.fetch2._plugin import unpack_path
        target = os.path.join(rootdir, ud.parm['unpackpath'])
        into, name = os.path.split(target)
        ud.unpack_tracer.unpack('file-copy', into)
        unpack_path(ud, d, ud.localpath, into, unpack=False, rename=name)
        if name.endswith('.zip'):
            _write_go_mod(ud, target[:-len('.zip')], f"{ud.parm['name']}/go.mod")


class GoModGit(Git):
    schemes = ('gomodgit',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        import hashlib
        ud.name = _identify(ud)
        ud.names = [ud.name]
        if 'repo' in ud.parm:
            ud.host, slash, path = ud.parm['repo'].partition('/')
            ud.path = slash + path
        if 'srcrev' in ud.parm and not d.getVar(f'SRCREV_{ud.name}'):
            d.setVar(f'SRCREV_{ud.name}', ud.parm['srcrev'])
        if 'branch' not in ud.parm:
            ud.parm['nobranch'] = '1'
        if 'subdir' in ud.parm:
            ud.parm['subpath'] = ud.parm['subdir']
        ud.parm['key'] = f"git3:{ud.parm.setdefault('protocol', 'https')}://{ud.host}{ud.path}".encode()
        ud.parm['subdir'] = os.path.join(_cache(d), 'vcs', hashlib.sha256(ud.parm['key']).hexdigest())
        ud.parm['bareclone'] = '1'
        super().urldata_init(ud, d)

    def unpack(self, ud: FetchData, destdir: str, d: Datastore) -> bool:
        import subprocess
        import zipfile
        super().unpack(ud, destdir, d)
        repository = os.path.join(destdir, ud.parm['subdir'])
        with open(f'{repository}.info', 'wb') as file:
            file.write(ud.parm['key'])

        def git(*args: str) -> bytes:
            return subprocess.check_output(['git', f'--git-dir={repository}', *args])

        stem = os.path.join(destdir, _cache(d), 'download', _proxy_stem(ud))
        bb.utils.mkdirhier(os.path.dirname(stem))
        subpath = ud.parm.get('subpath', '')
        names = git('ls-tree', '-rz', '--name-only', ud.revision, '--', subpath or '.').decode().split('\0')[:-1]
        with zipfile.ZipFile(f'{stem}.zip', 'w') as archive:
            for name in names:
                archive.writestr(f'{ud.name}/{name}', git('cat-file', 'blob', f'{ud.revision}:{name}'))
        _write_go_mod(ud, stem, os.path.join(ud.name, subpath, 'go.mod'))
        return True
