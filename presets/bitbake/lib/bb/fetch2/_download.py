"""Downloading one entry: in one call to the plugin, or step by step where a layer's own method takes part."""

import os
from typing import Any, List, Optional, Sequence

import bb.utils
from bb.fetch2._commands import is_set, trusted_network
from bb.fetch2._common import Datastore, Json, logger
from bb.fetch2._data import FetchData
from bb.fetch2._errors import BBFetchException, FetchError, NetworkAccess, NoChecksumError, UntrustedUrl
from bb.fetch2._method import IndirectMethod, PluginMethod
from bb.fetch2._mirrors import Rule, build_mirroruris, mirror_from_string, mirrors_of
from bb.fetch2._plugin import ask, settings_from, stored_source
from bb.fetch2._stamps import lacks_checksum, report_missing_checksum


def _is_built_in(ud: FetchData) -> bool:
    return isinstance(ud.method, PluginMethod) and type(ud.method).__module__.startswith('bb.fetch2.')


def _checked_source(ud: FetchData, d: Datastore) -> Json:
    checked = ud.needdonestamp and ud.method.supports_checksum(ud)
    sums = ud.expected_checksums() if checked else {}
    return {**stored_source(ud, d), **sums, 'needsStamp': ud.needdonestamp and not checked}


def _with_mirrors(ud: FetchData, d: Datastore, premirrors: List[FetchData], mirrors: List[FetchData]) -> Json:
    def sources(entries: List[FetchData]) -> List[Json]:
        return [each.method.plugin_source(each, d) for each in entries if isinstance(each.method, PluginMethod)]

    return {**_checked_source(ud, d), 'premirrors': sources(premirrors), 'mirrors': sources(mirrors)}


def mirrored_source(ud: FetchData, d: Datastore) -> Json:
    return _with_mirrors(ud, d, mirrors_of(ud, d, 'PREMIRRORS'), mirrors_of(ud, d, 'MIRRORS'))


def download_upstream(ud: FetchData, d: Datastore) -> None:
    ask('download', ud, d, _checked_source(ud, d), {**settings_from(d), 'premirrorsOnly': False})


def download(fetch: Any, ud: FetchData, d: Datastore) -> None:
    if ud.type == 'file' and _is_built_in(ud) and os.path.exists(ud.localpath):
        return
    if isinstance(ud.method, IndirectMethod):
        return ud.method.download(ud, d)
    if not _is_built_in(ud):
        return _download_in_steps(fetch, ud, d)
    premirrors, mirrors = mirrors_of(ud, d, 'PREMIRRORS'), mirrors_of(ud, d, 'MIRRORS')
    if not all(map(_is_built_in, premirrors + mirrors)):
        return _download_in_steps(fetch, ud, d)
    if ud.type == 'file' and not premirrors + mirrors:
        ud.method.download(ud, d)
    unchecked = lacks_checksum(ud)
    settings = {**settings_from(d), 'strictChecksums': unchecked and d.getVar('BB_STRICT_CHECKSUM') == '1'}
    ask('download', ud, d, _with_mirrors(ud, d, premirrors, mirrors), settings)
    if unchecked:
        report_missing_checksum(ud, d, ud.localpath)


def _run_method(ud: FetchData, d: Datastore) -> None:
    ud.method.download(ud, d)
    if hasattr(ud.method, 'build_mirror_data'):
        ud.method.build_mirror_data(ud, d)


def _download_in_steps(fetch: Any, ud: FetchData, d: Datastore) -> None:
    method = ud.method

    def from_mirrors(variable: str) -> bool:
        return bool(method.try_mirrors(fetch, ud, d, mirror_from_string(d.getVar(variable))))

    if method.verify_donestamp(ud, d) and not method.need_update(ud, d):
        return
    if method.try_premirror(ud, d) and from_mirrors('PREMIRRORS'):
        return
    if is_set(d, 'BB_FETCH_PREMIRRORONLY'):
        d = d.createCopy()
        d.setVar('BB_NO_NETWORK', '1')
    try:
        if not trusted_network(d, ud.url):
            raise UntrustedUrl(ud.url)
        _run_method(ud, d)
        if not method.done(ud, d):
            raise FetchError(f'its method did not create {ud.localpath}', ud.url)
        method.update_donestamp(ud, d)
    except (NetworkAccess, NoChecksumError):
        raise
    except BBFetchException as error:
        logger.warning('%s\nTrying MIRRORS, if there are any', error)
        if method.cleanup_upon_failure():
            method.clean(ud, d)
        if not from_mirrors('MIRRORS'):
            raise


def _take_from_mirror(ud: FetchData, mirror: FetchData, d: Datastore) -> None:
    name = os.path.basename(mirror.localpath)
    is_tarball = name in ud.mirrortarballs
    target = os.path.join(d.getVar('DL_DIR'), name) if is_tarball else ud.localpath
    _run_method(mirror, d)
    if not os.path.exists(target):
        bb.utils.mkdirhier(os.path.dirname(target))
        bb.utils.remove(target)
        os.symlink(os.path.abspath(mirror.localpath), target)
    if is_tarball:
        _run_method(ud, d)
    ud.method.update_donestamp(ud, d)


def try_mirrors(
    fetch: Any, d: Datastore, origud: FetchData, mirrors: Sequence[Rule], check: bool = False,
) -> Optional[str]:
    """The path from the first mirror that serves the entry; with `check`, of the first that has it."""
    for mirror in build_mirroruris(origud, mirrors, d)[1]:
        try:
            if not check:
                _take_from_mirror(origud, mirror, d)
            elif not mirror.method.checkstatus(fetch, mirror, d):
                continue
            return str(origud.localpath)
        except (NetworkAccess, NoChecksumError):
            raise
        except BBFetchException as error:
            logger.debug('%s', error)
    return None


def is_available(fetch: Any, ud: FetchData, d: Datastore) -> bool:
    def on_mirrors(variable: str) -> bool:
        return bool(ud.method.try_mirrors(fetch, ud, d, mirror_from_string(d.getVar(variable)), True))

    return on_mirrors('PREMIRRORS') or ud.method.checkstatus(fetch, ud, d) or on_mirrors('MIRRORS')
