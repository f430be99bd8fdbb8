"""PREMIRRORS and MIRRORS: pairs of a pattern and a replacement, which turn a URL into other places to look."""

import os
import re
from typing import Dict, List, Optional, Sequence, Tuple

import bb
from bb.fetch2._common import Datastore, logger, rule
from bb.fetch2._data import FetchData
from bb.fetch2._errors import BBFetchException, FetchError
from bb.fetch2._urls import encodeurl, split_loosely

Rule = Tuple[str, str]


def mirror_from_string(data: Optional[str]) -> List[Rule]:
    words = (data or '').replace('\\n', ' ').split()
    if len(words) % 2:
        bb.warn(f"Mirrors come in pairs of a pattern and a replacement, but '{words[-1]}' is left over")
    return list(zip(words[::2], words[1::2]))


def _fill(template: str, placeholders: Dict[str, str]) -> str:
    for name, value in placeholders.items():
        template = template.replace(name, value)
    return template


def _ending_in(name: str, path: str, original: str) -> str:
    if not rule('mirrorsRename'):
        return path if path.endswith(name) else os.path.join(path, name)
    folder, last = os.path.split(path)
    return os.path.join(folder if last and last in (name, os.path.basename(original)) else path, name)


def uri_replace(
    ud: FetchData, uri_find: str, uri_replace: str, replacements: Dict[str, str], d: Datastore,
    mirrortarball: Optional[str] = None,
) -> Optional[str]:
    """Applies one rule, part by part. None if it does not match, or changes nothing."""
    *parts, parameters = split_loosely(ud.url)
    *patterns, wanted = split_loosely(uri_find)
    *templates, added = split_loosely(uri_replace)
    patterns[0] = patterns[0].rstrip('$') + '$'

    result = []
    for index, (part, pattern, template) in enumerate(zip(parts, patterns, templates)):
        is_login = index >= 3
        if is_login and template and rule('mirrorsRename'):
            result.append(template)
        elif re.match(pattern, part):
            result.append(template and re.sub(pattern, _fill(template, replacements), part, count=1))
        else:
            return None

    if mirrortarball and parts[0] != templates[0]:
        # The parameters describe a repository, and mean nothing for its tarball.
        parameters, wanted = {}, {}
        result[2] = _ending_in(os.path.basename(mirrortarball), result[2], parts[2])
    elif ud.localpath and ud.method.supports_checksum(ud):
        result[2] = _ending_in(os.path.basename(ud.localpath), result[2], parts[2])
    if any(parameters.get(name) != value for name, value in wanted.items()):
        return None
    url = encodeurl([*result, {**parameters, **{name: _fill(value, replacements) for name, value in added.items()}}])
    return None if url == ud.url else url


def build_mirroruris(origud: FetchData, mirrors: Sequence[Rule], ld: Datastore) -> Tuple[List[str], List[FetchData]]:
    """Every place that the rules lead to, depth first: a mirror may have mirrors, by the rules not yet used."""
    from bb.fetch2._commands import trusted_network
    placeholders = {
        'TYPE': origud.type, 'HOST': origud.host, 'PATH': origud.path, 'BASENAME': origud.path.rpartition('/')[2],
        'MIRRORNAME': origud.host.replace(':', '.') + re.sub('[/*]', '.', origud.path),
    }
    tarballs = origud.mirrortarballs or ['']
    found: Dict[str, FetchData] = {}

    def follow(ud: FetchData, rules: List[Rule]) -> None:
        for index, (pattern, template) in enumerate(rules):
            for tarball in tarballs:
                try:
                    url = uri_replace(ud, pattern, template, placeholders, ld, tarball)
                except re.error as error:
                    raise FetchError(f"the mirror rule '{pattern} {template}' is no regular expression: {error}")
                if not url or url in found or url == origud.url:
                    continue
                if not trusted_network(ld, url):
                    logger.debug('Skipping the mirror %s: its host is not in BB_ALLOWED_NETWORKS', url)
                    continue
                try:
                    mirror = FetchData(url, ld, mirror_of=origud)
                    mirror.setup_localpath(ld)
                except BBFetchException as error:
                    logger.debug('Skipping a mirror: %s', error)
                    continue
                mirror.ignore_checksums = True
                found[url] = mirror
                follow(mirror, rules[:index] + rules[index + 1:])

    follow(origud, list(mirrors))
    return list(found), list(found.values())


def mirrors_of(ud: FetchData, d: Datastore, variable: str) -> List[FetchData]:
    rules = mirror_from_string(d.getVar(variable))
    return build_mirroruris(ud, rules, d)[1] if rules else []
