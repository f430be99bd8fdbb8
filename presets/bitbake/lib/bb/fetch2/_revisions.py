"""SRCREV: which revision a URL wants, and the version text made from it."""

import os
import re
import threading
from typing import TYPE_CHECKING, Callable, List, Set, Tuple

from bb import _bridge
from bb.fetch2 import _registry
from bb.fetch2._common import Datastore, rule
from bb.fetch2._errors import FetchError

if TYPE_CHECKING:
    from bb.fetch2._data import FetchData

_SHORT = 10
_being_described: Set[Tuple[int, int]] = set()


def _mark(d: Datastore, name: str, value: object = True) -> None:
    # A write empties the datastore's read cache, so it is worth avoiding.
    if d.getVar(name, False) != value:
        d.setVar(name, value)


def mark_recipe_nocache(d: Datastore) -> None:
    if d.getVar('BB_SRCREV_POLICY') != 'cache':
        _mark(d, 'BB_DONT_CACHE', '1')


def get_autorev(d: Datastore) -> str:
    mark_recipe_nocache(d)
    _mark(d, '__BBAUTOREV_SEEN')
    return 'AUTOINC'


def srcrev_internal_helper(ud: 'FetchData', d: Datastore, name: str) -> str:
    """The revision that the recipe gives for one name of a URL, with AUTOREV looked up."""
    pn = d.getVar('PN')
    suffixes = [f"{_bridge.release['language']['separator']}pn-{pn}", ''] if pn else ['']
    variables = [stem + suffix for stem in ([f'SRCREV_{name}'] if name else []) + ['SRCREV'] for suffix in suffixes]
    srcrev = next((value for value in map(d.getVar, variables) if value and value != 'INVALID'), None)

    rev, tag = ud.parm.get('rev'), ud.parm.get('tag')
    if rule('tagChecksRevision'):
        in_url = tag if rev is None and not srcrev else rev
    elif rev is not None and tag is not None:
        raise FetchError('give ;rev= or ;tag=, not both', ud.url)
    else:
        in_url = tag if rev is None else rev

    if in_url is not None:
        if srcrev and srcrev != in_url:
            raise FetchError(f'SRCREV is {srcrev} but the URL asks for {in_url}; keep one of them', ud.url)
        return str(in_url)
    if not srcrev:
        raise FetchError(f"it has no revision. Set one of {', '.join(variables)}, or add ;rev= to it", ud.url)
    if srcrev != 'AUTOINC':
        return str(srcrev)
    _mark(d, '__BBAUTOREV_ACTED_UPON')
    return str(ud.method.latest_revision(ud, d, name))


def remembered_revision(url: str, key: str, d: Datastore, look_up: Callable[[], str]) -> str:
    """One answer for the whole build, or for good with BB_SRCREV_POLICY = "cache"."""
    policy = d.getVar('BB_SRCREV_POLICY') or 'clear'
    if policy not in ('clear', 'cache'):
        raise FetchError(f'BB_SRCREV_POLICY must be "clear" or "cache", not "{policy}"')
    folder = d.getVar('PERSISTENT_DIR') or d.getVar('CACHE')
    store = {'file': folder and os.path.abspath(f'{folder}/tapbake-revisions.json'), 'reuse': policy == 'cache'}
    known = _bridge.request('fetch.knownRevision', store, key)
    if known:
        return str(known)
    if policy == 'cache':
        from bb import persist_data
        known = persist_data.peek('BB_URI_HEADREVS', key, d)
    revision = str(known or look_up())
    # It becomes part of PV, where the text of a server must not be expanded.
    if not re.fullmatch(r'[\w.+@:/~=-]+', revision):
        raise FetchError(f'its server gave {revision[:80]!r}, which is no revision', url)
    return str(_bridge.request('fetch.settleRevision', store, key, revision))


def _describe(d: Datastore, method_name: str) -> Tuple[str, List[str]]:
    """The text for a version, and the full revisions behind it."""
    guard = (threading.get_ident(), id(d))
    if guard in _being_described:
        raise FetchError('SRC_URI depends on its own revisions, most likely through PV')
    _being_described.add(guard)
    try:
        return _describe_revisions(d, method_name)
    finally:
        _being_described.discard(guard)


def _describe_revisions(d: Datastore, method_name: str) -> Tuple[str, List[str]]:
    from bb.fetch2._data import FetchData
    urls = [url for url in dict.fromkeys((d.getVar('SRC_URI') or '').split()) if not _registry.is_plain_file(url)]
    if urls:
        _mark(d, '__BBSRCREV_SEEN', '1')
    repositories = [ud for ud in (FetchData(url, d) for url in urls) if ud.method.supports_srcrev()]
    named = [(ud, name) for ud in repositories for name in ud.names]
    if not named:
        return '', []
    layout = named[0][1] if len(named) == 1 else d.getVar('SRCREV_FORMAT')
    if len(named) > 1 and not layout:
        listed = ''.join(f'\n  {ud.url}' for ud in repositories)
        raise FetchError(f'SRCREV_FORMAT must say how to join the revisions of these repositories:{listed}')

    answers = [getattr(ud.method, method_name)(ud, d, name) for ud, name in named]
    short = {name: revision[:_SHORT] for (_, name), (_, revision) in zip(named, answers)}
    # Longest first, so that "metadata" is not read as "meta".
    any_name = '|'.join(map(re.escape, sorted(short, key=len, reverse=True)))
    text = re.sub(any_name, lambda match: short[match.group()], layout)
    unordered = any(needs_counter for needs_counter, _ in answers)
    return f'AUTOINC+{text}' if unordered else text, [revision for _, revision in answers]


def get_hashvalue(d: Datastore, method_name: str = 'sortable_revision') -> str:
    return ' '.join(_describe(d, method_name)[1])


def get_pkgv_string(d: Datastore, method_name: str = 'sortable_revision') -> str:
    return _describe(d, method_name)[0]


def get_srcrev(d: Datastore, method_name: str = 'sortable_revision') -> str:
    text = get_pkgv_string(d, method_name)
    if not text:
        raise FetchError('the recipe asks for its SRCREV, but SRC_URI names no repository')
    return text
