"""Checksums and `.done` stamps, for what a layer's own method has stored. The plugin does this for the rest."""

import os
from typing import Any, Dict, Optional

import bb.utils
import bb.event
from bb.fetch2._checksums import CHECKSUM_LIST
from bb.fetch2._common import Datastore, logger
from bb.fetch2._data import FetchData
from bb.fetch2._errors import ChecksumError, NoChecksumError


class MissingChecksumEvent(bb.event.Event):
    def __init__(self, url: str, **checksums: str) -> None:
        super().__init__()
        self.url = url
        self.checksums = checksums


def checksum_line(ud: FetchData, sha256: str) -> str:
    return f'SRC_URI[{ud.sha256_name}] = "{sha256}"'


def _digest(kind: str, path: str) -> str:
    return str(getattr(bb.utils, f'{kind}_file')(path))


def lacks_checksum(ud: FetchData) -> bool:
    return ud.method.supports_checksum(ud) and ud.method.recommends_checksum(ud) and not ud.expected_checksums()


def report_missing_checksum(ud: FetchData, d: Datastore, path: str) -> None:
    sums = {f'{kind}sum': _digest(kind, path) for kind in CHECKSUM_LIST}
    line = checksum_line(ud, sums['sha256sum'])
    strictness = d.getVar('BB_STRICT_CHECKSUM')
    if strictness == '1':
        raise NoChecksumError(line, ud.url)
    bb.event.fire(MissingChecksumEvent(ud.url, **sums), d)
    if strictness != 'ignore':
        logger.warning('%s has no checksum. Add this to the recipe:\n%s', ud.localpath, line)


def verify_checksum(
    ud: FetchData, d: Datastore, precomputed: Any = None, localpath: Optional[str] = None,
    fatal_nochecksum: bool = True,
) -> Dict[str, str]:
    if ud.ignore_checksums or not ud.method.supports_checksum(ud):
        return {}
    path = localpath or ud.localpath
    if fatal_nochecksum and lacks_checksum(ud):
        report_missing_checksum(ud, d, path)
    expected = ud.expected_checksums()
    actual = {kind: (precomputed or {}).get(kind) or _digest(kind, path) for kind in {*CHECKSUM_LIST, *expected}}
    for kind, value in expected.items():
        if actual[kind] != value:
            hint = f"If the change is expected, write:\n{checksum_line(ud, actual['sha256'])}"
            raise ChecksumError(f'its {kind} checksum is {actual[kind]}, not {value}. {hint}', ud.url, actual[kind])
    return actual


def rename_bad_checksum(ud: FetchData, suffix: Optional[str]) -> None:
    aside = f'{ud.localpath}_bad-checksum_{suffix}'
    logger.warning('%s has the wrong checksum, and is set aside as %s', ud.localpath, aside)
    os.replace(ud.localpath, aside)


def update_stamp(ud: FetchData, d: Datastore) -> None:
    if not ud.donestamp or not ud.needdonestamp:
        return
    try:
        verify_checksum(ud, d)
    except ChecksumError as error:
        rename_bad_checksum(ud, error.checksum)
        bb.utils.remove(ud.donestamp)
        raise
    bb.utils.mkdirhier(os.path.dirname(ud.donestamp))
    open(ud.donestamp, 'w').close()


def verify_donestamp(ud: FetchData, d: Datastore, origud: Optional[FetchData] = None) -> bool:
    """Whether what is stored can be trusted."""
    if not ud.donestamp or not ud.needdonestamp:
        return True
    if not os.path.exists(ud.localpath):
        bb.utils.remove(ud.donestamp)
        return False
    if not ud.method.supports_checksum(ud):
        return os.path.exists(ud.donestamp)
    try:
        update_stamp(ud, d)
    except ChecksumError:
        return False
    return True
