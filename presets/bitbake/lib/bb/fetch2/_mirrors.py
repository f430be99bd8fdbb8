"""The places that PREMIRRORS or MIRRORS give an entry, in the order in which they are tried."""

import re
from typing import Dict, Iterator, List, Optional, Sequence, Tuple

import bb
from bb.fetch2._commands import trusted_network
from bb.fetch2._common import Datastore, logger
from bb.fetch2._data import FetchData
from bb.fetch2._errors import BBFetchException, UntrustedUrl, without_secrets
from bb.fetch2._mirror_rule import MirrorRule

Rule = Tuple[str, str]


def mirror_from_string(data: Optional[str]) -> List[Rule]:
    words = (data or '').replace('\\n', ' ').split()
    if len(words) % 2:
        last = without_secrets(words[-1])
        bb.warn(f"Mirrors come in pairs of a pattern and a replacement, but '{last}' is left over")
    return list(zip(words[::2], words[1::2]))


def _stored_file(ud: FetchData) -> Optional[str]:
    return ud.localpath if ud.localpath and ud.method.supports_checksum(ud) else None


class _Search:
    """A mirror has mirrors in turn, by the rules that did not lead to it. They come before its siblings."""

    def __init__(self, original: FetchData, d: Datastore) -> None:
        self._original, self._d = original, d
        self._seen = {original.url}

    def run(self, pairs: Sequence[Rule]) -> Dict[str, FetchData]:
        scheme, host, path = self._original.type, self._original.host, self._original.path
        words = {
            'TYPE': scheme, 'HOST': host, 'PATH': path, 'BASENAME': path.rpartition('/')[2],
            'MIRRORNAME': host.replace(':', '.') + re.sub('[/*]', '.', path),
        }
        return dict(self._below(self._original, [MirrorRule(*pair, words) for pair in pairs]))

    def _below(self, origin: FetchData, rules: List[MirrorRule]) -> Iterator[Tuple[str, FetchData]]:
        file, tarballs = _stored_file(origin), self._original.mirrortarballs or [None]
        for used, url in ((each, each.apply(origin.url, file, tarball)) for each in rules for tarball in tarballs):
            mirror = self._admit(url) if url and url not in self._seen else None
            if url and mirror:
                yield url, mirror
                yield from self._below(mirror, [each for each in rules if each is not used])

    def _admit(self, url: str) -> Optional[FetchData]:
        self._seen.add(url)
        try:
            if not trusted_network(self._d, url):
                raise UntrustedUrl(url)
            mirror = FetchData(url, self._d, mirror_of=self._original)
            mirror.setup_localpath(self._d)
        except BBFetchException as error:
            logger.debug('Skipping a mirror: %s', error)
            return None
        # What it serves is checked against the original's.
        mirror.ignore_checksums = True
        return mirror


def mirrors_of(ud: FetchData, d: Datastore, variable: str) -> List[FetchData]:
    return build_mirroruris(ud, mirror_from_string(d.getVar(variable)), d)[1]


# Layers call these two, so their names and arguments are BitBake's.

def build_mirroruris(origud: FetchData, mirrors: Sequence[Rule], ld: Datastore) -> Tuple[List[str], List[FetchData]]:
    found = _Search(origud, ld).run(mirrors) if mirrors else {}
    return list(found), list(found.values())


def uri_replace(
    ud: FetchData, uri_find: str, uri_replace: str, replacements: Dict[str, str], d: Datastore,
    mirrortarball: Optional[str] = None,
) -> Optional[str]:
    return MirrorRule(uri_find, uri_replace, replacements).apply(ud.url, _stored_file(ud), mirrortarball)
