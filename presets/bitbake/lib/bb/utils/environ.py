"""The process environment, and which of its variables may reach the metadata."""
from __future__ import annotations

import os
from contextlib import contextmanager
from typing import TYPE_CHECKING, Container, Iterator

if TYPE_CHECKING:
    from bb.data_smart import DataSmart

# Each is today's name and the older one.
_ALLOW_LIST = ('BB_ENV_PASSTHROUGH', 'BB_ENV_WHITELIST')
_ALLOW_LIST_ADDITIONS = ('BB_ENV_PASSTHROUGH_ADDITIONS', 'BB_ENV_EXTRAWHITE')


def preserved_envvars_exported() -> list[str]:
    """Variables that pass into the metadata, and on to tasks, by default."""
    return 'BB_TASKHASH HOME LOGNAME PATH PWD SHELL USER LC_ALL BBSERVER'.split()


def preserved_envvars() -> list[str]:
    """Variables that pass into the metadata by default."""
    return ['BBPATH', 'BB_PRESERVE_ENV', _ALLOW_LIST_ADDITIONS[0], *preserved_envvars_exported()]


def _listed_in(lists: tuple[str, ...]) -> list[str]:
    return [name for one in lists if one in os.environ for name in [*os.environ[one].split(), one]]


def approved_variables() -> list[str]:
    """Variables that pass into the metadata, given the allow-lists in the environment."""
    if 'BB_PRESERVE_ENV' in os.environ:
        return list(os.environ)
    return list(dict.fromkeys((_listed_in(_ALLOW_LIST) or preserved_envvars()) + _listed_in(_ALLOW_LIST_ADDITIONS)))


def filter_environment(good_vars: Container[str]) -> dict[str, str]:
    """Removes all other variables from the environment and returns them. The locale becomes a UTF-8 one."""
    removed = {name: os.environ.pop(name) for name in list(os.environ) if name not in good_vars}
    os.environ['LC_ALL'] = 'en_US.UTF-8'
    return removed


def clean_environment() -> dict[str, str]:
    return {} if 'BB_PRESERVE_ENV' in os.environ else filter_environment(approved_variables())


def empty_environment() -> None:
    os.environ.clear()


def build_environment(d: DataSmart) -> None:
    """Puts the datastore's exported variables in the environment."""
    os.environ.update({name: d.getVar(name) or '' for name in d.keys() if d.getVarFlag(name, 'export', False)})


def export_proxies(d: DataSmart) -> None:
    """Puts what a download needs (proxies, certificates, agents) in the environment."""
    from bb.fetch2._commands import get_fetcher_environment
    os.environ.update(get_fetcher_environment(d))


@contextmanager
def environment(**envvars: str) -> Iterator[None]:
    """Sets environment variables for the length of a `with` block."""
    before = {name: os.environ[name] for name in envvars if name in os.environ}
    try:
        os.environ.update(envvars)
        yield
    finally:
        for name in envvars:
            os.environ.pop(name, None)
        os.environ.update(before)
