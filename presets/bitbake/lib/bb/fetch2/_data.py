"""One SRC_URI entry: the parts of its URL, and the places and revisions that its method gives it."""

import os
from typing import TYPE_CHECKING, Any, Dict, Optional, Sequence

from bb.fetch2 import _registry
from bb.fetch2._checksums import CHECKSUM_LIST, checksum_kinds, declaration
from bb.fetch2._common import Datastore, logger, rule
from bb.fetch2._errors import FetchError, NonLocalMethod, ParameterError
from bb.fetch2._urls import decodeurl

# An unnamed flag of SRC_URI is not meant for the recipe's repositories and local files.
_SCHEMES_WITH_FLAGS = {'http', 'https', 'ftp', 'ftps', 'sftp', 's3', 'az', 'crate', 'gs', 'gomod', 'npm'}


class DummyUnpackTracer:
    """What BB_UNPACK_TRACER_CLASS replaces."""

    def _ignore(self, *args: Any) -> None:
        pass

    start = start_url = unpack = finish_url = complete = _ignore


class FetchData:
    """Methods and layers know these names. The values here hold until the entry's method says otherwise."""

    # Where it is stored: as a name under DL_DIR, and as a whole path.
    localfile = ''
    localpath: Any = None
    # What names the stamp of an entry that has no `localpath` while it is being read.
    basepath: Any = None
    basename: Any = None
    needdonestamp = True
    donestamp: Optional[str] = None
    lockfile: Optional[str] = None
    # The names under which mirrors hold a repository, the best first.
    mirrortarballs: Any
    ignore_checksums = False
    unpack_tracer: Any = DummyUnpackTracer()

    def __init__(
        self, url: str, d: Datastore, localonly: bool = False, mirror_of: 'Optional[FetchData]' = None,
    ) -> None:
        self.url, self._d, self._original = url, d, mirror_of
        self.mirrortarballs = []
        self._take_apart(d.expand(url) if '${' in url else url)
        self.method: Any = _registry.method_for(self, d)
        if localonly and not hasattr(self.method, 'localfile_searchpaths'):
            raise NonLocalMethod()
        getattr(self.method, 'urldata_init', lambda ud, d: None)(self, d)
        self._settle_places()

    def _take_apart(self, url: str) -> None:
        self.type, self.host, self.path, *login, self.parm = decodeurl(url)
        self.user, self.pswd = (part or self.parm.get(name, '') for part, name in zip(login, ('user', 'pswd')))
        self.name = self.parm.get('name', 'default')
        self.names: Sequence[str] = self.name.split(',')
        if self.names[1:] and not rule('severalNames'):
            raise ParameterError('a URL takes one ;name=, so list the URL once for each', self.url)
        if self.parm.get('proto') and 'protocol' not in self.parm:
            logger.warning('%s: write ;protocol= in SRC_URI, not ;proto=', self._d.getVar('PN'))
            self.parm['protocol'] = self.parm['proto']

    def _settle_places(self) -> None:
        given = self.parm.get('localpath')
        if given is not None:
            self.localpath, self.basename = given, os.path.basename(given)
        elif self.localfile:
            self.localpath = self.method.localpath(self, self._d)
        if self.needdonestamp:
            stem = self._counterpart_in(self._d.getVar('DL_DIR'))
            self.donestamp, self.lockfile = f'{stem}.done', f'{stem}.lock'

    def _counterpart_in(self, downloads: Optional[str]) -> str:
        """Stamps and locks stay in DL_DIR, wherever the entry itself is stored."""
        if not downloads:
            raise FetchError('DL_DIR is not set', self.url)
        path: str = self.localpath or ''
        name = os.path.basename(path) if path else self.basepath or self.basename
        if not path and not name:
            raise FetchError('its method set none of localfile, localpath and basename', self.url)
        return path if path.startswith(downloads) else f'{downloads}/{name}'

    def __getattr__(self, name: str) -> Any:
        """Works out on demand what parsing never reads: `date`, `sha256_name`, `sha256_expected` and their like."""
        if name == 'date':
            return self.getSRCDate(self._d)
        kind, _, field = name.partition('_')
        if kind not in ('goh1', *CHECKSUM_LIST) or field not in ('name', 'expected'):
            raise AttributeError(f"'FetchData' object has no attribute '{name}'")
        reads_flags = self.type in _SCHEMES_WITH_FLAGS or getattr(self.method, 'reads_checksum_flags', False)
        return getattr(declaration(kind, self.parm, self._d if reads_flags else None), field)

    if TYPE_CHECKING:
        # Methods keep their own fields here.
        def __setattr__(self, name: str, value: Any) -> None: ...

    def expected_checksums(self) -> Dict[str, str]:
        kinds = [] if self.ignore_checksums else checksum_kinds()
        declared = {kind: getattr(self, f'{kind}_expected') for kind in kinds}
        return {kind: value for kind, value in declared.items() if value}

    def setup_revisions(self, d: Datastore) -> None:
        from bb.fetch2._revisions import srcrev_internal_helper
        # A mirror has to serve the original's revision, so it is never asked for its own.
        settled = getattr(self._original, 'revisions', {})
        self.revisions = {name: settled.get(name) or srcrev_internal_helper(self, d, name) for name in self.names}
        if not self.names[1:]:
            self.revision, = self.revisions.values()

    def setup_localpath(self, d: Datastore) -> None:
        self.localpath = self.localpath or self.method.localpath(self, d)

    def getSRCDate(self, d: Datastore) -> Optional[str]:
        variables = (f"SRCDATE_{d.getVar('PN')}", 'SRCDATE', 'DATE')
        date: Optional[str] = self.parm.get('srcdate', next(filter(None, map(d.getVar, variables)), None))
        return date
