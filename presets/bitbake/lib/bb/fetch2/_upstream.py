"""The newest version that upstream offers, for version checks."""

import functools
import os
import re
import tempfile
from typing import List, Tuple

import bb.utils
from bb.fetch2._common import Datastore
from bb.fetch2._data import FetchData
from bb.fetch2._errors import BBFetchException
from bb.fetch2._plugin import ask


def _newest(found: List[Tuple[str, str]]) -> Tuple[str, str]:
    order = functools.cmp_to_key(bb.utils.vercmp_string)
    return max(reversed(found), key=lambda each: order(each[0]), default=('', ''))


def newest_tag(ud: FetchData, d: Datastore) -> Tuple[str, str]:
    """The version in the highest release tag, and its commit."""
    try:
        listing = ud.method._lsremote(ud, d, "'refs/tags/*'")
    except BBFetchException as error:
        bb.note(str(error))
        return '', ''
    pattern = re.compile(d.getVar('UPSTREAM_CHECK_GITTAGREGEX') or r'(?P<pver>(\d[._]?)+)')
    found = []
    for commit, tag in re.findall(r'(\w+)\s+refs/tags/(.*)', listing):
        match = pattern.search(tag)
        if match and not re.search('alpha|beta|rc|final', tag):
            found.append((match.group('pver').replace('_', '.'), commit))
    return _newest(found)


def newest_linked_version(ud: FetchData, d: Datastore) -> str:
    """The highest version among the links of UPSTREAM_CHECK_URI, or of the folder that holds the file."""
    page = d.getVar('UPSTREAM_CHECK_URI') or ud.url.partition(';')[0].rpartition('/')[0] + '/'
    stem = re.split(r'[-_.]?v?\d+[._]', os.path.basename(ud.path))[0]
    default = rf'(?:^|/){re.escape(stem)}[-_.]?v?(?P<pver>\d+(?:[._]\d+)*[a-z]?)\.(?:tar|tgz|zip)'
    pattern = re.compile(d.getVar('UPSTREAM_CHECK_REGEX') or default)
    with tempfile.TemporaryDirectory() as folder:
        try:
            ask('download', ud, d, {'url': page, 'file': f'{folder}/page', 'stamp': False})
        except BBFetchException as error:
            bb.note(str(error))
            return ''
        with open(f'{folder}/page', errors='replace') as file:
            links = re.findall(r'''<a\s[^>]*?href=["']?([^"'\s>]+)[^>]*>([^<]*)''', file.read(), re.IGNORECASE)
    matches = filter(None, (pattern.search(target) or pattern.search(text) for target, text in links))
    return _newest([(match.group('pver').replace('_', '.'), '') for match in matches])[0]
