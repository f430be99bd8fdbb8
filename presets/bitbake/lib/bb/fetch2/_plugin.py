"""Calls to the fetcher plugin. Its messages, progress and questions come back one at a time."""

import logging
import os
from typing import Any, Optional

import bb.build
import bb.event
import bb.utils
from bb import _bridge
from bb.fetch2._commands import allowed_hosts, is_set, program_environment
from bb.fetch2._common import Datastore, Json, logger, quote
from bb.fetch2._data import FetchData
from bb.fetch2._errors import ChecksumError, FetchError, NetworkAccess, NoChecksumError, UnpackError, UntrustedUrl

_LEVELS = {'debug': logging.DEBUG, 'info': logging.INFO, 'warn': logging.WARNING}
_PROGRAMS = ('git', 'svn', 'hg', 'bzr', 'cvs', 'p4', 'repo', 'osc', 'wget', 's3')


def _umask() -> int:
    with open('/proc/self/status') as status:
        return next(int(line.split()[1], 8) for line in status if line.startswith('Umask:'))


def _is_cut_off() -> bool:
    """Whether this task has been denied the network. The plugin runs elsewhere, and would not notice."""
    return bool(os.readlink('/proc/self/ns/net') != _bridge.request('fetch.networkNamespace'))


def _local_settings(d: Datastore) -> Json:
    environment = {**os.environ, 'PATH': d.getVar('PATH') or os.environ.get('PATH', ''), 'PSEUDO_DISABLED': '1'}
    return {'env': environment, 'umask': _umask(), 'commands': {'rpm2cpio': 'rpm2cpio.sh'}}


def settings_from(d: Datastore, resolving: bool = False) -> Json:
    return {
        'env': program_environment(d, resolving),
        'umask': _umask(),
        'downloadDir': os.path.abspath(d.getVar('DL_DIR')),
        'offline': (is_set(d, 'BB_NO_NETWORK') or _is_cut_off()) and 'strict',
        'premirrorsOnly': is_set(d, 'BB_FETCH_PREMIRRORONLY'),
        'allowedHosts': allowed_hosts(d),
        'checkCertificates': d.getVar('BB_CHECK_SSL_CERTS') != '0',
        'commands': {name: d.getVar(f'FETCHCMD_{name}') or None for name in _PROGRAMS},
    }


def stored_source(ud: FetchData, d: Datastore) -> Json:
    """The entry's `Source`, with its place in DL_DIR."""
    ud.setup_localpath(d)
    return {
        **ud.method.plugin_source(ud, d),
        'file': os.path.abspath(ud.localpath), 'stamp': os.path.abspath(ud.donestamp) if ud.donestamp else False,
    }


def _failure(operation: str, ud: FetchData, d: Datastore, failure: Json) -> Exception:
    kind, message = failure['kind'], failure['message']
    if operation == 'unpack':
        return UnpackError(message, ud.url)
    if kind == 'offline' and not is_set(d, 'BB_NO_NETWORK') and _is_cut_off():
        return FetchError(f'{message}\nTo let this task download, set {d.getVar("BB_RUNTASK")}[network] = "1"', ud.url)
    if kind == 'offline':
        return NetworkAccess(ud.url, message)
    if kind == 'refused-host' and operation != 'download':
        return UntrustedUrl(ud.url)
    if kind in ('missing-checksum', 'checksum'):
        from bb.fetch2._stamps import checksum_line
        line = checksum_line(ud, failure['sha256'])
        if kind == 'missing-checksum':
            return NoChecksumError(line, ud.url)
        return ChecksumError(f'{message}\nIf the change is expected, write:\n{line}', ud.url, failure['sha256'])
    return FetchError(message, ud.url)


def _answer(question: Json, operation: str, ud: FetchData, d: Datastore) -> Any:
    if 'verify' in question:
        actual = bb.utils.goh1_file(question['verify'])
        return None if actual == ud.goh1_expected else f'its goh1 checksum is {actual}, not {ud.goh1_expected}'
    from bb.fetch2._download import mirrored_source
    from bb.fetch2.gitsm import submodule_data
    child = submodule_data(ud, d, question['submodule'])
    return (mirrored_source if operation == 'download' else stored_source)(child, child._d)


def ask(
    operation: str, ud: FetchData, d: Datastore, source: Json, settings: Optional[Json] = None, **placement: Any,
) -> Any:
    """Runs one of the plugin's operations for an entry, and raises its failure as layers expect it."""
    if settings is None:
        settings = settings_from(d, resolving=operation == 'latestRevision')
    step = _bridge.request('fetch.start', operation, source, settings, placement)
    while True:
        for level, text in step['messages']:
            logger.log(_LEVELS[level], '%s', text)
        if 'percent' in step and d.getVar('BB_RUNTASK'):
            bb.event.fire(bb.build.TaskProgress(step['percent']), d)
        if 'failure' in step:
            raise _failure(operation, ud, d, step['failure'])
        if 'ongoing' not in step:
            return step.get('result')
        try:
            answer = _answer(step['question'], operation, ud, d) if 'question' in step else None
        except BaseException:
            _bridge.notify('fetch.cancel', step['ongoing'])
            raise
        step = _bridge.request('fetch.continue', step['ongoing'], answer)


def unpack(ud: FetchData, d: Datastore, source: Json, into: str, **placement: Any) -> None:
    ask('unpack', ud, d, source, into=os.path.abspath(into), **placement)


def unpack_path(ud: FetchData, d: Datastore, path: str, into: str, **placement: Any) -> None:
    """Unpacks or copies a file that is already here, which needs none of the network's settings."""
    source = {'url': 'file://' + quote(os.path.abspath(path))}
    ask('unpack', ud, d, source, _local_settings(d), into=os.path.abspath(into), **placement)
