"""Which method serves a URL. Built-in ones load on demand, until a layer asks for `bb.fetch2.methods`."""

import functools
import importlib
from typing import TYPE_CHECKING, List, Optional

from bb import _bridge
from bb.fetch2._common import Datastore, quote, rule
from bb.fetch2._errors import NoMethodError

if TYPE_CHECKING:
    from bb.fetch2._data import FetchData
    from bb.fetch2._method import FetchMethod

_CLASSES = {
    'file': 'local.Local', 'http': 'wget.Wget', 'https': 'wget.Wget', 'ftp': 'wget.Wget', 'ftps': 'wget.Wget',
    'git': 'git.Git', 'gitsm': 'gitsm.GitSM', 'gitannex': 'gitannex.GitANNEX', 'svn': 'svn.Svn', 'hg': 'hg.Hg',
    'bzr': 'bzr.Bzr', 'cvs': 'cvs.Cvs', 'p4': 'perforce.Perforce', 'repo': 'repo.Repo', 'osc': 'osc.Osc',
    'ssh': 'ssh.SSH', 'sftp': 'sftp.SFTP', 's3': 's3.S3', 'gs': 'gcp.GCP', 'az': 'az.Az', 'crate': 'crate.Crate',
    'gomod': 'gomod.GoMod', 'gomodgit': 'gomod.GoModGit', 'npm': 'npm.Npm', 'npmsw': 'npmsw.NpmShrinkWrap',
}
MODULES = {name.partition('.')[0] for name in _CLASSES.values()}

_methods: 'Optional[List[FetchMethod]]' = None


@functools.lru_cache(maxsize=None)
def _instance(name: str) -> 'FetchMethod':
    module, _, class_name = name.partition('.')
    return getattr(importlib.import_module(f'bb.fetch2.{module}'), class_name)()


def all_methods() -> 'List[FetchMethod]':
    """The list that layers add their own methods to. The first that supports a URL serves it."""
    global _methods
    if _methods is None:
        names = dict.fromkeys(name for scheme, name in _CLASSES.items() if scheme not in rule('absentSchemes'))
        _methods = [_instance(name) for name in names]
    return _methods


def method_for(ud: 'FetchData', d: Datastore) -> 'FetchMethod':
    if ud.type in ('npm', 'npmsw') and rule('npmDisabled'):
        from bb.parse import SkipRecipe
        raise SkipRecipe(f'{ud.type}:// is turned off in this release of BitBake')
    if _methods is not None:
        for method in _methods:
            if method.supports(ud, d):
                return method
    elif ud.type in _CLASSES and ud.type not in rule('absentSchemes'):
        return _instance(_CLASSES[ud.type])
    added = _bridge.request('fetch.addedScheme', ud.type, f'{ud.type}://{ud.host}{quote(ud.path)}')
    if not added:
        raise NoMethodError(ud.url)
    return _instance('_added.AddedRevision' if added['hasRevisions'] else '_added.AddedFile')


def is_plain_file(url: str) -> bool:
    """True when the URL surely has no revision, which saves looking closer."""
    return _methods is None and url.startswith(('file://', 'http://', 'https://', 'ftp://'))


def may_be_local(url: str) -> bool:
    """False when reading the URL could neither name a local file nor refuse the recipe."""
    return _methods is not None or url.startswith(('file:', 'npm')) or url.partition('://')[0] not in _CLASSES
