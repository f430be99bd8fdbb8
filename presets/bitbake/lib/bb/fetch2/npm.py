"""npm://REGISTRY;package=NAME;version=VERSION: the registry names a tarball, which is fetched like any other."""

import base64
import json
import os
import re
import shlex
import tempfile
from typing import Iterable, Optional, Tuple

import bb.utils
from bb.fetch2._commands import check_network_access, runfetchcmd
from bb.fetch2._common import Datastore, quote, rule
from bb.fetch2._data import FetchData
from bb.fetch2._errors import FetchError, ParameterError, from_server
from bb.fetch2._fetch import Fetch
from bb.fetch2._method import IndirectMethod, required_parameter
from bb.fetch2._plugin import unpack_path

Options = Optional[Iterable[Tuple[str, str]]]


def npm_package(package: str) -> str:
    """The name as a recipe or a file may have it."""
    if rule('olderNpm'):
        return package[1:].replace('/', '-') if package.startswith('@') else package
    return re.sub('[^-a-z0-9]', '', package.lower().replace('/', '-')).strip('-')


def npm_filename(package: str, version: str) -> str:
    return f'{npm_package(package)}-{version}.tgz'


def npm_localfile(package: str, version: Optional[str] = None) -> str:
    return os.path.join('npm2', package if version is None else npm_filename(package, version))


def npm_integrity(integrity: str) -> Tuple[str, str]:
    """A subresource integrity value as the name and value of a URL parameter."""
    algorithm, _, digest = integrity.split()[0].partition('-')
    return f'{algorithm}sum', base64.b64decode(digest).hex()


def npm_unpack(tarball: str, destdir: str, d: Datastore) -> None:
    unpack_path(FetchData(f'file://{quote(tarball)}', d), d, tarball, destdir, unpack='tar', strip=1)
    # Some packages are published with folders that cannot be entered.
    runfetchcmd('chmod -R +X .', d, workdir=destdir)


def fetch_of(urls: Iterable[str], d: Datastore) -> Fetch:
    """For URLs that carry their own checksums and revisions, which the recipe's must not disturb."""
    data = d.createCopy()
    data.delVar('SRCREV')
    data.delVarFlags('SRC_URI')
    data.setVar('SRC_URI', '')
    return Fetch(list(urls), data)


class NpmEnvironment:
    """Runs npm with the given settings and none of the user's."""

    def __init__(self, d: Datastore, configs: Options = None, npmrc: Optional[str] = None) -> None:
        self.d = d
        self.configs = list(configs or [])
        self.npmrc = npmrc or os.devnull

    def run(self, cmd: str, args: Options = None, configs: Options = None, workdir: Optional[str] = None) -> str:
        flags = ''.join(f' --{name}={shlex.quote(value)}' for name, value in [*(configs or []), *(args or [])])
        with tempfile.TemporaryDirectory() as home:
            with open(f'{home}/npmrc', 'w') as file:
                file.writelines(f'{name}={value}\n' for name, value in self.configs)
            variables = {'HOME': home, 'NPM_CONFIG_USERCONFIG': file.name, 'NPM_CONFIG_GLOBALCONFIG': self.npmrc}
            exports = ' '.join(f'{name}={shlex.quote(value)}' for name, value in variables.items())
            return runfetchcmd(f'export {exports}; {cmd}{flags}', self.d, workdir=workdir or home)


class Npm(IndirectMethod):
    def supports(self, ud: FetchData, d: Datastore) -> bool:
        return ud.type == 'npm'

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.package, ud.version = required_parameter(ud, 'package'), required_parameter(ud, 'version')
        if ud.version != 'latest' and not bb.utils.is_semver(ud.version):
            raise ParameterError(';version= takes a semantic version or "latest"', ud.url)
        ud.registry = 'https' + ud.url.partition(';')[0][len('npm'):]
        ud.localfile = npm_localfile(ud.parm.get('downloadfilename') or npm_filename(ud.package, ud.version))
        ud.resolvefile = f'{self.localpath(ud, d)}.resolved'
        ud.needdonestamp = False

    def _ask_registry(self, ud: FetchData, d: Datastore) -> str:
        command = f"{d.getVar('FETCHCMD_npm') or 'npm'} view {shlex.quote(f'{ud.package}@{ud.version}')}"
        check_network_access(d, command, ud.registry)
        answer = NpmEnvironment(d).run(command, args=[('json', 'true'), ('registry', ud.registry)])
        try:
            dist = json.loads(answer)['dist']
            name, digest = npm_integrity(dist['integrity']) if 'integrity' in dist else ('sha1sum', dist['shasum'])
            return f"{dist['tarball']};downloadfilename={ud.localfile};{name}={digest}"
        except (ValueError, KeyError, TypeError):
            raise FetchError(f'the registry names no tarball for {ud.package}@{ud.version}', ud.url) from None

    def download(self, ud: FetchData, d: Datastore) -> None:
        if ud.version == 'latest' or not os.path.exists(ud.resolvefile):
            url = from_server(self._ask_registry(ud, d), "the registry's answer", ud.url)
            bb.utils.mkdirhier(os.path.dirname(ud.resolvefile))
            with open(ud.resolvefile, 'w') as file:
                file.write(url)
        with open(ud.resolvefile) as file:
            fetch_of([file.read()], d).download()

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> None:
        into = os.path.join(rootdir, ud.parm.get('destsuffix', 'npm'))
        npm_unpack(ud.localpath, into, d)
        ud.unpack_tracer.unpack('npm', into)

    def clean(self, ud: FetchData, d: Datastore) -> None:
        for path in (ud.localpath, f'{ud.localpath}.done', ud.resolvefile):
            bb.utils.remove(path)
