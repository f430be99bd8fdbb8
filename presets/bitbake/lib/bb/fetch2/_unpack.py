"""What the name and parameters of a stored file mean for unpacking it."""

import glob
import os
from typing import Optional

import bb.utils
from bb.fetch2._common import Datastore, rule
from bb.fetch2._data import FetchData
from bb.fetch2._errors import UnpackError
from bb.fetch2._plugin import unpack_path

# The plugin's formats by suffix. The first match counts.
_FORMATS = {
    'tar': ('.tar', '.tgz', '.tar.gz', '.tar.Z', '.tbz', '.tbz2', '.tar.bz2', '.txz', '.tar.xz', '.tar.lz', '.tzst',
            '.tar.zst'),
    'tar.7z': ('.tar.7z',), '7z': ('.7z',), 'zip': ('.zip', '.jar'), 'rpm': ('.rpm', '.srpm'), 'deb': ('.deb', '.ipk'),
    'gz': ('.gz', '.Z', '.z'), 'bz2': ('.bz2',), 'xz': ('.xz',), 'lz': ('.lz',), 'zst': ('.zst',),
}
_SINGLE_FILES = ('gz', 'bz2', 'xz', 'lz', 'zst')


def _switch(ud: FetchData, name: str, default: bool) -> bool:
    try:
        return bool(bb.utils.to_boolean(ud.parm.get(name), default))
    except ValueError:
        raise UnpackError(f";{name}= takes yes or no, not '{ud.parm[name]}'", ud.url) from None


def _format(path: str) -> Optional[str]:
    if path.endswith('zst') and not rule('striplevelAndZstd'):
        return None
    return next((name for name, suffixes in _FORMATS.items() if path.endswith(suffixes)), None)


def _striplevel(ud: FetchData) -> int:
    text = ud.parm.get('striplevel', '0') if rule('striplevelAndZstd') else '0'
    if not text.isdigit():
        raise UnpackError(f";striplevel= takes a number, not '{text}'", ud.url)
    return int(text)


def target_folder(ud: FetchData, root: str) -> str:
    subdir = ud.parm.get('subdir', '')
    if os.path.isabs(subdir) and not f'{os.path.realpath(subdir)}/'.startswith(f'{os.path.realpath(root)}/'):
        raise UnpackError(f'an absolute ;subdir= must lie in {root}', ud.url)
    return os.path.join(root, subdir) if subdir else root


def _copy(ud: FetchData, d: Datastore, path: str, into: str) -> None:
    ud.unpack_tracer.unpack('file-copy', into)
    beside = os.path.join(into, os.path.basename(path))
    if os.path.exists(beside) and os.path.exists(path) and os.path.samefile(path, beside):
        return
    if ud.type == 'file':
        # A local file keeps the folders that its URL names.
        into = os.path.join(into, os.path.dirname(ud.path.strip('/')))
    is_pattern = ud.type == 'file' and '*' in ud.path and path.endswith('/.')
    pattern = os.path.join(glob.escape(path[:-2]), ud.path)
    for each in (sorted(glob.glob(pattern)) or [pattern]) if is_pattern and ud.basename == '*' else [path]:
        # As with cp, "folder/." stands for the folder's contents.
        unpack_path(ud, d, each, into, unpack=False, rename='.' if each.endswith('/.') else None,
                    keepModes=rule('copiesKeepModes'))


def unpack_file(ud: FetchData, root: str, d: Datastore, path: Optional[str] = None) -> None:
    file = path or ud.localpath
    kind = _format(file) if _switch(ud, 'unpack', True) and not os.path.isdir(file) else None
    into = target_folder(ud, root)
    bb.utils.mkdirhier(into)
    bb.note(f'Unpacking {file} to {into}/')
    if not kind:
        return _copy(ud, d, file, into)
    ud.unpack_tracer.unpack('archive-extract', into)
    member = ud.parm.get('extract') if kind == 'rpm' else None
    unpack_path(
        # BitBake puts a lone compressed file in the root, whatever ;subdir= says, and recipes look for it there.
        ud, d, file, root if kind in _SINGLE_FILES else into, unpack=kind, member=member,
        strip=_striplevel(ud) if kind in ('tar', 'tar.7z', 'deb') else 0,
        unixLineEnds=kind == 'zip' and _switch(ud, 'dos', False))
    if member:
        unpack_file(ud, root, d, os.path.join(into, member))
