"""The fetcher API that layers call. It names sources and their places; the fetcher plugin moves the bytes.

Every recipe uses this package while it is parsed, so whatever only tasks need is imported on first use.
"""

import importlib
from typing import Any

from bb.fetch2 import _checksums, _registry
from bb.fetch2._checksums import SHOWN_CHECKSUM_LIST
from bb.fetch2._common import logger
from bb.fetch2._data import DummyUnpackTracer, FetchData
from bb.fetch2._errors import (
    BBFetchException, ChecksumError, FetchError, MalformedUrl, MissingParameterError, NetworkAccess, NoChecksumError,
    NoMethodError, NonLocalMethod, ParameterError, UnpackError, UntrustedUrl,
)
from bb.fetch2._fetch import Fetch, FetchConnectionCache, get_checksum_file_list, localpath
from bb.fetch2._method import FetchMethod
from bb.fetch2._revisions import (
    get_autorev, get_hashvalue, get_pkgv_string, get_srcrev, mark_recipe_nocache, srcrev_internal_helper,
)
from bb.fetch2._urls import URI, decodeurl, encodeurl

__version__ = '2'

__all__ = [
    'BBFetchException', 'ChecksumError', 'DummyUnpackTracer', 'Fetch', 'FetchConnectionCache',
    'FetchData', 'FetchError', 'FetchMethod', 'MalformedUrl', 'MissingParameterError', 'NetworkAccess',
    'NoChecksumError', 'NoMethodError', 'NonLocalMethod', 'ParameterError', 'SHOWN_CHECKSUM_LIST', 'URI', 'UnpackError',
    'UntrustedUrl', 'decodeurl', 'encodeurl', 'get_autorev', 'get_checksum_file_list', 'get_hashvalue',
    'get_pkgv_string', 'get_srcrev', 'localpath', 'logger', 'mark_recipe_nocache', 'srcrev_internal_helper',
]

_ON_FIRST_USE = {
    'bb.checksum': ['get_file_checksums'],
    'bb.fetch2._commands': [
        'FETCH_EXPORT_VARS', 'check_network_access', 'get_fetcher_environment', 'runfetchcmd', 'subprocess_setup',
        'trusted_network',
    ],
    'bb.fetch2._mirrors': ['build_mirroruris', 'mirror_from_string', 'uri_replace'],
    'bb.fetch2._stamps': [
        'MissingChecksumEvent', 'rename_bad_checksum', 'update_stamp', 'verify_checksum', 'verify_donestamp',
    ],
    'bb.fetch2._download': ['try_mirrors'],
}


def __getattr__(name: str) -> Any:
    if name == 'CHECKSUM_LIST':
        return _checksums.checksum_kinds()
    if name == 'methods':
        return _registry.all_methods()
    if name in _registry.MODULES:
        return importlib.import_module(f'bb.fetch2.{name}')
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'bb.fetch2' has no attribute '{name}'")
