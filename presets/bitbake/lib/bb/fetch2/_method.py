"""The base of every fetch method, and of those that the fetcher plugin carries out."""

import os
from typing import Any, List, Optional, Sequence, Tuple

import bb.utils
from bb.fetch2._common import Datastore, Json, logger, rule, unquote
from bb.fetch2._data import FetchData
from bb.fetch2._errors import MissingParameterError, NoMethodError, ParameterError, without_secrets
from bb.fetch2._revisions import remembered_revision


class FetchMethod:
    """What a layer subclasses to add a scheme. The defaults suit a method that stores one file."""

    def __init__(self, urls: Optional[List[str]] = None) -> None:
        """Subclasses pass `urls` on, but a method serves every URL that it supports."""

    def supports(self, ud: FetchData, d: Datastore) -> bool:
        return False

    def localpath(self, ud: FetchData, d: Datastore) -> str:
        return os.path.join(d.getVar('DL_DIR'), ud.localfile)

    def supports_checksum(self, ud: FetchData) -> bool:
        return ud.localpath is not None and not os.path.isdir(ud.localpath)

    def recommends_checksum(self, ud: FetchData) -> bool:
        return False

    def supports_srcrev(self) -> bool:
        return False

    def cleanup_upon_failure(self) -> bool:
        return True

    def try_premirror(self, ud: FetchData, d: Datastore) -> bool:
        return True

    def need_update(self, ud: FetchData, d: Datastore) -> bool:
        return not os.path.exists(ud.localpath)

    def done(self, ud: FetchData, d: Datastore) -> bool:
        return os.path.exists(ud.localpath)

    def verify_donestamp(self, ud: FetchData, d: Datastore) -> bool:
        from bb.fetch2._stamps import verify_donestamp
        return verify_donestamp(ud, d)

    def update_donestamp(self, ud: FetchData, d: Datastore) -> None:
        from bb.fetch2._stamps import update_stamp
        update_stamp(ud, d)

    def try_mirrors(self, fetch: Any, ud: FetchData, d: Datastore, mirrors: Sequence[Any], check: bool = False) -> bool:
        from bb.fetch2._download import try_mirrors
        return bool(try_mirrors(fetch, d, ud, mirrors, check))

    def download(self, ud: FetchData, d: Datastore) -> Any:
        raise NoMethodError(ud.url)

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> Any:
        from bb.fetch2._unpack import unpack_file
        unpack_file(ud, rootdir, d)

    def clean(self, ud: FetchData, d: Datastore) -> None:
        bb.utils.remove(ud.localpath)

    def checkstatus(self, fetch: Any, ud: FetchData, d: Datastore) -> bool:
        logger.info('%s is taken to exist, since its method has no way to check', without_secrets(ud.url))
        return True

    def latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        look_up: Any = getattr(self, '_latest_revision', None)
        if look_up is None:
            raise ParameterError('this kind of URL has no latest revision', ud.url)
        return remembered_revision(ud.url, self.generate_revision_key(ud, d, name), d, lambda: look_up(ud, d, name))

    def generate_revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return str(getattr(self, '_revision_key')(ud, d, name))

    def sortable_revision(self, ud: FetchData, d: Datastore, name: str) -> Tuple[bool, str]:
        """Whether a counter must go in front to put versions in order, and the revision."""
        return True, str(getattr(self, '_build_revision')(ud, d, name))

    def latest_versionstring(self, ud: FetchData, d: Datastore) -> Tuple[str, str]:
        return '', ''

    def implicit_urldata(self, ud: FetchData, d: Datastore) -> List[FetchData]:
        return []

    def _strip_leading_slashes(self, path: str) -> str:
        return path.lstrip('/')


class IndirectMethod(FetchMethod):
    """Stands for other URLs, which have the stamps and the mirrors."""


class PluginMethod(FetchMethod):
    """A built-in method: it describes the source, and the plugin does the rest."""

    schemes: Tuple[str, ...] = ()

    def supports(self, ud: FetchData, d: Datastore) -> bool:
        return ud.type in self.schemes

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        raise NotImplementedError

    def download(self, ud: FetchData, d: Datastore) -> Any:
        from bb.fetch2._download import download_upstream
        download_upstream(ud, d)
        return True

    def checkstatus(self, fetch: Any, ud: FetchData, d: Datastore, try_again: bool = True) -> bool:
        from bb.fetch2._plugin import ask
        return bool(ask('exists', ud, d, self.plugin_source(ud, d)))


class FileMethod(PluginMethod):
    """One remote file, stored under its own name or `;downloadfilename=`."""

    def recommends_checksum(self, ud: FetchData) -> bool:
        return True

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        if ud.parm.get('protocol') == 'git':
            raise ParameterError(f'for a Git repository write git://...;protocol={ud.type}', ud.url)
        ud.basename = ud.parm.get('downloadfilename', os.path.basename(ud.path))
        name = ud.basename or (ud.host + ud.path).replace('/', '.')
        ud.localfile = name if rule('standardUrls') else unquote(name)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        login = {'username': unquote(ud.user), 'password': unquote(ud.pswd)} if ud.user and ud.pswd else {}
        return {'url': d.expand(ud.url).partition(';')[0], **login}


class SnapshotMethod(PluginMethod):
    """A checkout that is stored as a tarball, from a system whose revisions count upward."""

    def supports_srcrev(self) -> bool:
        return True

    def sortable_revision(self, ud: FetchData, d: Datastore, name: str) -> Tuple[bool, str]:
        return False, ud.revision

    def _latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        from bb.fetch2._plugin import ask
        return str(ask('latestRevision', ud, d, self.plugin_source(ud, d)))

    def snapshot(self, ud: FetchData, url: str, checkout: str, prefix: str, **details: Any) -> Json:
        """The checkout lies at `checkout`, and the tarball holds it as `prefix`."""
        return {
            'url': url, 'rev': getattr(ud, 'revision', None), 'username': ud.user or None, 'password': ud.pswd or None,
            'checkoutDir': os.path.abspath(checkout), 'prefix': prefix, 'refresh': False, 'countsAsRemote': True,
            'keepMetadata': ud.parm.get('scmdata') == 'keep', **details,
        }

    def clean(self, ud: FetchData, d: Datastore) -> None:
        bb.utils.remove(ud.localpath)
        bb.utils.remove(self.plugin_source(ud, d)['checkoutDir'], True)


def required_parameter(ud: FetchData, name: str) -> str:
    if not ud.parm.get(name):
        raise MissingParameterError(name, ud.url)
    return str(ud.parm[name])
