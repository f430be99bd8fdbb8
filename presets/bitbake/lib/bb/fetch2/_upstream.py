"""The newest version that upstream offers, for version checks."""

import functools
import html.parser
import json
import os
import re
import tempfile
from typing import Dict, Iterable, List, NamedTuple, Optional, Pattern, Tuple

import bb.utils
from bb.fetch2._common import Datastore
from bb.fetch2._data import FetchData
from bb.fetch2._errors import BBFetchException, FetchError
from bb.fetch2._plugin import ask

_ORDER = functools.cmp_to_key(bb.utils.vercmp_string)
_RELEASE = (
    r'(?P<pver>\d+(?:[a-z]*[._-]\d+)*(?:[a-z]+\d*)?)(?:[._-](?:src|source|stable|orig))?'
    r'\.(?:tar\.[a-zA-Z]|t[gbx]z|zip|xz|bz2|rpm)'
)
_VERSION_FOLDER = re.compile(r'\D*(\d+(?:\.\d+)+(?:-\d+)*)|(\d+)')


def _newest(versions: Iterable[str]) -> str:
    # A version goes into PV, where a server's text must not be expanded.
    return max((version for version in versions if '${' not in version), key=_ORDER, default='')


def newest_tag(ud: FetchData, d: Datastore) -> Tuple[str, str]:
    """The version in the highest release tag, and its commit."""
    try:
        listing = ud.method._lsremote(ud, d, "'refs/tags/*'")
    except BBFetchException as error:
        bb.note(str(error))
        return '', ''
    pattern = re.compile(d.getVar('UPSTREAM_CHECK_GITTAGREGEX') or r'(?P<pver>(\d[._]?)+)')
    commits: Dict[str, str] = {}
    # An annotated tag is listed a second time, with its commit and this suffix.
    for commit, tag in re.findall(r'(\w+)\s+refs/tags/(.*?)(?:\^\{\})?$', listing, re.MULTILINE):
        match = pattern.search(tag)
        if match and not re.search('alpha|beta|rc|final', tag):
            commits[match.group('pver').replace('_', '.')] = commit
    version = _newest(commits)
    return version, commits.get(version, '')


def _read(url: str, ud: FetchData, d: Datastore) -> str:
    """Empty if the page cannot be had."""
    login = {'username': ud.user or None, 'password': ud.pswd or None} if f'//{ud.host}/' in url else {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            ask('download', ud, d, {'url': url, **login, 'file': f'{folder}/page', 'stamp': False})
        except BBFetchException as error:
            bb.note(str(error))
            return ''
        with open(f'{folder}/page', errors='replace') as file:
            return file.read()


class _Link(NamedTuple):
    target: str
    markup: List[str]


class _Links(html.parser.HTMLParser):
    def __init__(self, page: str) -> None:
        super().__init__()
        self.found: List[_Link] = []
        self._markup: List[str] = []
        self.feed(page)

    def handle_starttag(self, tag: str, attrs: List[Tuple[str, Optional[str]]]) -> None:
        target = dict(attrs).get('href')
        if tag == 'a':
            self._markup = []
            self.found += [_Link(target, self._markup)] if target else []
        self._markup.append(self.get_starttag_text() or '')

    def handle_data(self, data: str) -> None:
        self._markup.append(data)

    def handle_endtag(self, tag: str) -> None:
        self._markup.append(f'</{tag}>')
        if tag == 'a':
            self._markup = []


def _pattern_like(file_name: str) -> Optional[Pattern[str]]:
    """What other releases of this file look like. A digit may belong to the name, as in bzip2-1.0.tar.gz."""
    match = re.search(f'(?<=[_-]){_RELEASE}', file_name) or re.search(_RELEASE, file_name)
    return re.compile(re.escape(file_name[:match.start()]) + _RELEASE) if match else None


def _folder_version(name: str) -> str:
    match = _VERSION_FOLDER.fullmatch(name)
    return match.group(1) or match.group(2) if match else ''


def _release_folders(ud: FetchData, d: Datastore) -> List[str]:
    """The folder that holds the file, or if its path names a version, that of each version from this one on."""
    scheme, _, host, *parts = ud.url.partition(';')[0].split('/')[:-1]

    def url_of(*names: str) -> str:
        return '/'.join([scheme, '', host, *names, ''])

    at = max((index for index, name in enumerate(parts) if _folder_version(name)), default=None)
    if at is None:
        return [url_of(*parts)]
    own = _folder_version(parts[at])
    listed = {link.target.rstrip('/').rpartition('/')[2] for link in _Links(_read(url_of(*parts[:at]), ud, d)).found}
    later = {name for name in listed if _folder_version(name) and _ORDER(_folder_version(name)) >= _ORDER(own)}
    return [url_of(*parts[:at], name, *parts[at + 1:]) for name in sorted(later | {parts[at]})]


def newest_linked_version(ud: FetchData, d: Datastore) -> str:
    """The highest version among the links of UPSTREAM_CHECK_URI, or of the folders that hold releases."""
    file_name = os.path.basename(ud.path)
    if not re.search(r'\d', file_name):
        return str(d.getVar('PV'))
    given, page = d.getVar('UPSTREAM_CHECK_REGEX'), d.getVar('UPSTREAM_CHECK_URI')
    pattern = re.compile(given) if given else _pattern_like(file_name)
    if not pattern:
        return ''
    pages = [page] if page else _release_folders(ud, d)
    links = [link for url in pages for link in _Links(_read(url, ud, d)).found]
    matches = (pattern.search(link.target) or pattern.search(''.join(link.markup)) for link in links)
    versions = (match.groupdict().get('pver') for match in matches if match)
    return _newest(version.replace('_', '.') for version in versions if version)


def newest_crate(registry: str, name: str, ud: FetchData, d: Datastore) -> str:
    """The highest version that is not yanked, by Cargo's sparse index or a registry's web API."""
    folder = {1: '1', 2: '2', 3: f'3/{name[0]}'}.get(len(name), f'{name[:2]}/{name[2:4]}')
    is_indexed = registry == 'crates.io'
    url = f'https://index.crates.io/{folder}/{name}'.lower() if is_indexed else f'https://{registry}/{name}/versions'
    text = _read(url, ud, d)
    try:
        records = [json.loads(line) for line in text.splitlines() if line.strip()]
        releases = [release for record in records for release in record.get('versions', [record])]
        return _newest(each.get('vers') or each['num'] for each in releases if not each.get('yanked'))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise FetchError(f'{url} is not a list of versions', ud.url) from None
