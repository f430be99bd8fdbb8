"""Making, finding and removing files and folders."""
from __future__ import annotations

import os
from contextlib import contextmanager, suppress
from typing import Any, Iterator

import bb


def mkdirhier(directory: str | os.PathLike[str]) -> None:
    """`mkdir -p`."""
    if '${' in str(directory):
        bb.fatal(f'Directory name {directory} contains unexpanded bitbake variable: set it, or expand the name first')
    os.makedirs(directory, exist_ok=True)


def _is_root_or_home(path: str) -> bool:
    """Whether the path is the root or a home folder, which is what an unset variable tends to leave."""
    path = '/' + os.path.abspath(path).lstrip('/')
    home = os.environ.get('HOME')
    return path in ('/', '/home', home and os.path.abspath(home)) or os.path.dirname(path) == '/home'


def _remove_trees(paths: list[str], ionice: bool) -> None:
    for path in paths:
        if _is_root_or_home(path):
            raise ValueError(f'Refusing to delete the dangerous path "{path}"')
    stubborn = []
    for path in paths:
        try:
            # Most are single files or empty folders, which are not worth a process.
            (os.rmdir if os.path.isdir(path) and not os.path.islink(path) else os.unlink)(path)
        except OSError:
            stubborn.append(path)
    if stubborn:
        import subprocess
        subprocess.check_call([*(['ionice', '-c', '3'] if ionice else []), 'rm', '-rf', '--', *stubborn])


def remove(path: str | None, recurse: bool = False, ionice: bool = False) -> None:
    """`rm -f` of a glob pattern, or `rm -rf` with `recurse`."""
    import glob
    matches = glob.glob(os.fspath(path)) if path else []
    if recurse:
        _remove_trees(matches, ionice)
        return
    for match in matches:
        with suppress(FileNotFoundError):
            os.unlink(match)


def prunedir(topdir: str, ionice: bool = False) -> None:
    """Removes a folder and all that is in it."""
    remove(topdir, recurse=True, ionice=ionice)


def which(path: str | None, item: str, direction: int = 0, history: bool = False, executable: bool = False) -> Any:
    """The first `item` along a colon-separated path (the last, if `direction` is not 0), or ''.

    With `history`, a pair of that and every place that was tried.
    """
    found = ''
    tried = []
    for folder in (path or '').split(':')[::-1 if direction else 1]:
        candidate = os.path.join(folder, item)
        tried.append(candidate)
        if (os.path.isfile(candidate) and os.access(candidate, os.X_OK)) if executable else os.path.exists(candidate):
            found = candidate if os.path.isabs(candidate) else os.path.abspath(candidate)
            break
    return (found, tried) if history else found


@contextmanager
def umask(new_mask: int) -> Iterator[None]:
    previous = os.umask(new_mask)
    try:
        yield
    finally:
        os.umask(previous)


def mkstemp(suffix: str | None = None, prefix: str | None = None, dir: str | None = None,
            text: bool = False) -> tuple[int, str]:
    """`tempfile.mkstemp` with a name random enough for a folder that many hosts share."""
    import tempfile
    return tempfile.mkstemp(suffix, (prefix or tempfile.gettempprefix()) + os.urandom(10).hex(), dir, text)


def _self_and_parents(path: str) -> Iterator[str]:
    path = os.path.abspath(path)
    yield path
    while path != os.path.dirname(path):
        path = os.path.dirname(path)
        yield path


def path_is_descendant(descendant: str, ancestor: str) -> bool:
    """Whether one existing path is, or lies under, another by any of its names."""
    return any(os.path.samefile(path, ancestor) for path in _self_and_parents(descendant))


def is_path_on_nfs(path: str) -> bool:
    """A path that does not exist yet is judged by its nearest parent that does."""
    import subprocess
    existing = next(one for one in _self_and_parents(path) if os.path.exists(one))
    return subprocess.check_output(['stat', '--file-system', '--format=%T', existing]).strip() == b'nfs'
