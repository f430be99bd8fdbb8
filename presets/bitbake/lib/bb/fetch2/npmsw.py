"""npmsw://FILE: every dependency that an npm shrinkwrap file pins, unpacked into node_modules."""

import json
import os
import re
from typing import Any, Callable, Iterator, List, NamedTuple, Optional, Tuple

import bb.utils
from bb.fetch2._common import Datastore, Json, rule
from bb.fetch2._data import FetchData
from bb.fetch2._errors import ParameterError
from bb.fetch2._method import IndirectMethod
from bb.fetch2._plugin import unpack_path
from bb.fetch2.npm import fetch_of, npm_integrity, npm_localfile, npm_unpack

_HOSTED = {'github': 'github.com', 'gitlab': 'gitlab.com', 'bitbucket': 'bitbucket.org', 'gist': 'gist.github.com'}


class _Dependency(NamedTuple):
    folder: str
    url: Optional[str]
    # A tarball or a folder, relative to the project; a Git checkout has none.
    path: Optional[str]


def _nested(dependencies: Json, parent: str) -> Iterator[Tuple[str, Json]]:
    for name, details in dependencies.items():
        folder = os.path.join(parent, 'node_modules', name)
        yield from _nested(details.get('dependencies', {}), folder)
        yield folder, details


def _packages(shrinkwrap: Json, dev: bool) -> Iterator[Tuple[str, Json, str]]:
    listed = shrinkwrap['packages'].items() if 'packages' in shrinkwrap else _nested(
        shrinkwrap.get('dependencies', {}), '')
    for folder, details in listed:
        if folder and (dev or not details.get('dev')) and not (details.get('bundled') or details.get('inBundle')):
            yield folder.rpartition('node_modules/')[2], details, folder


def foreach_dependencies(shrinkwrap: Json, callback: Callable[..., Any], dev: bool = False) -> None:
    for name, details, folder in _packages(shrinkwrap, dev):
        callback(name, details, f'/{folder}'.split('/node_modules/')[1:] if rule('olderNpm') else folder)


def _dependency(ud: FetchData, d: Datastore, name: str, details: Json, folder: str) -> Optional[_Dependency]:
    version = details.get('version', '')
    is_release = bb.utils.is_semver(version)
    origin = details.get('resolved', '') if is_release or not version else version
    if not origin:
        return None
    if details.get('link') or origin.startswith('file:'):
        return _Dependency(folder, None, re.sub('^file:', '', origin))
    if origin.startswith('http') and 'integrity' in details:
        file = npm_localfile(name, version) if is_release else npm_localfile(os.path.basename(origin))
        url = f"{origin};downloadfilename={file};{'='.join(npm_integrity(details['integrity']))}"
        return _Dependency(folder, url, os.path.join(d.getVar('DL_DIR'), file))
    service, _, rest = origin.partition(':') if ':' in origin else ('github', '', origin)
    if service in _HOSTED:
        origin = f'git+https://{_HOSTED[service]}/{rest}'
    git = re.fullmatch(r'git\+([a-z]+)://([^#]+)#([0-9a-f]+)', origin)
    if not git:
        raise ParameterError(f'the dependency {name} comes from {origin}, which cannot be fetched', ud.url)
    return _Dependency(folder, f'git://{git[2]};protocol={git[1]};rev={git[3]};nobranch=1;destsuffix={folder}', None)


class NpmShrinkWrap(IndirectMethod):
    def supports(self, ud: FetchData, d: Datastore) -> bool:
        return ud.type == 'npmsw'

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.shrinkwrap_file = ud.url.partition(';')[0][len('npmsw://'):]
        ud.dev = bb.utils.to_boolean(ud.parm.get('dev'), False)
        ud.needdonestamp = False

    def _dependencies(self, ud: FetchData, d: Datastore) -> List[_Dependency]:
        try:
            with open(ud.shrinkwrap_file) as file:
                shrinkwrap = json.load(file)
        except (OSError, ValueError) as error:
            raise ParameterError(f'cannot read the shrinkwrap file: {error}', ud.url) from None
        return list(filter(None, (_dependency(ud, d, *package) for package in _packages(shrinkwrap, ud.dev))))

    def _urls(self, ud: FetchData, d: Datastore) -> List[str]:
        return [each.url for each in self._dependencies(ud, d) if each.url]

    def download(self, ud: FetchData, d: Datastore) -> None:
        fetch_of(self._urls(ud, d), d).download()

    def clean(self, ud: FetchData, d: Datastore) -> None:
        fetch_of(self._urls(ud, d), d).clean()

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> None:
        project = os.path.join(rootdir, ud.parm['destsuffix']) if ud.parm.get('destsuffix') else d.getVar('S')
        ud.unpack_tracer.unpack('npm-shrinkwrap', project)
        unpack_path(ud, d, ud.shrinkwrap_file, project, unpack=False, rename='npm-shrinkwrap.json')
        dependencies = self._dependencies(ud, d)
        fetch_of([each.url for each in dependencies if each.url and not each.path], d).unpack(project)
        for each in dependencies:
            path, into = os.path.join(project, each.path or ''), os.path.join(project, each.folder)
            if each.path and os.path.isdir(path):
                unpack_path(ud, d, path, into, unpack=False, rename='.')
            elif each.path:
                npm_unpack(path, into, d)
