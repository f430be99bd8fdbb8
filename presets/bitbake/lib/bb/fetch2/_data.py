"""One SRC_URI entry, with what its method has worked out about it."""

import os
from typing import TYPE_CHECKING, Any, Dict, List, Optional, Tuple

from bb.fetch2 import _registry
from bb.fetch2._common import Datastore, logger, rule
from bb.fetch2._errors import FetchError, NonLocalMethod, ParameterError
from bb.fetch2._urls import decodeurl

CHECKSUM_LIST = ['md5', 'sha256', 'sha1', 'sha384', 'sha512']
SHOWN_CHECKSUM_LIST = ['sha256']

# Other schemes take a checksum only as a parameter, since an unnamed flag is not meant for them.
_SCHEMES_WITH_FLAGS = {'http', 'https', 'ftp', 'ftps', 'sftp', 's3', 'az', 'crate', 'gs', 'gomod', 'npm'}


def checksum_kinds() -> List[str]:
    return ['goh1', *CHECKSUM_LIST] if rule('plainChecksumParameters') else CHECKSUM_LIST


class DummyUnpackTracer:
    """What BB_UNPACK_TRACER_CLASS replaces."""

    def _ignore(self, *args: Any) -> None:
        pass

    start = start_url = unpack = finish_url = complete = _ignore


class FetchData:
    unpack_tracer: Any = DummyUnpackTracer()

    def __init__(
        self, url: str, d: Datastore, localonly: bool = False, mirror_of: 'Optional[FetchData]' = None,
    ) -> None:
        self._d = d
        self._settled = getattr(mirror_of, 'revisions', {})
        self.url = url
        self.type, self.host, self.path, user, password, self.parm = decodeurl(d.expand(url) if '${' in url else url)
        self.user = user or self.parm.get('user', '')
        self.pswd = password or self.parm.get('pswd', '')
        self.name = self.parm.get('name', 'default')
        self.names = self.name.split(',')
        if len(self.names) > 1 and not rule('severalNames'):
            raise ParameterError('a URL takes one ;name=, so list the URL once for each', url)

        self.localfile = ''
        self.localpath: Any = None
        self.basename: Any = None
        self.basepath: Any = None
        self.donestamp: Optional[str] = None
        self.lockfile: Optional[str] = None
        self.needdonestamp = True
        self.ignore_checksums = False
        self.setup = False
        self.mirrortarballs: List[str] = []

        self.method: Any = _registry.method_for(self, d)
        if localonly and not hasattr(self.method, 'localfile_searchpaths'):
            raise NonLocalMethod()
        if self.parm.get('proto') and 'protocol' not in self.parm:
            logger.warning('%s: write ;protocol= in SRC_URI, not ;proto=', d.getVar('PN'))
            self.parm['protocol'] = self.parm['proto']
        if hasattr(self.method, 'urldata_init'):
            self.method.urldata_init(self, d)
        self._locate(d)

    def _locate(self, d: Datastore) -> None:
        if 'localpath' in self.parm:
            self.localpath = self.parm['localpath']
            self.basename = os.path.basename(self.localpath)
        elif self.localfile:
            self.localpath = self.method.localpath(self, d)
        if not self.needdonestamp:
            return
        downloads = d.getVar('DL_DIR')
        if not downloads:
            raise FetchError('DL_DIR is not set', self.url)
        if self.localpath and self.localpath.startswith(downloads):
            stem = self.localpath
        else:
            name = os.path.basename(self.localpath) if self.localpath else self.basepath or self.basename
            if not name:
                raise FetchError('its method set none of localfile, localpath and basename', self.url)
            stem = f'{downloads}/{name}'
        self.donestamp, self.lockfile = f'{stem}.done', f'{stem}.lock'

    def __getattr__(self, name: str) -> Any:
        """Works out on demand what parsing never reads: `date`, `sha256_name`, `sha256_expected` and their like."""
        kind, _, field = name.partition('_')
        if name == 'date':
            return self.getSRCDate(self._d)
        if field in ('name', 'expected') and (kind in CHECKSUM_LIST or kind == 'goh1'):
            return self._checksum(kind)[field == 'expected']
        raise AttributeError(f"'FetchData' object has no attribute '{name}'")

    if TYPE_CHECKING:
        # Methods keep their own fields here.
        def __setattr__(self, name: str, value: Any) -> None: ...

    def _checksum(self, kind: str) -> Tuple[str, Optional[str]]:
        plain = f'{kind}sum'
        key = f"{self.parm['name']}.{plain}" if 'name' in self.parm else plain
        if key in self.parm:
            return key, self.parm[key]
        if plain in self.parm and rule('plainChecksumParameters'):
            return plain, self.parm[plain]
        return key, self._d.getVarFlag('SRC_URI', key) if self.type in _SCHEMES_WITH_FLAGS else None

    def expected_checksums(self) -> Dict[str, str]:
        values = {kind: getattr(self, f'{kind}_expected') for kind in checksum_kinds()}
        return {kind: value for kind, value in values.items() if value and not self.ignore_checksums}

    def setup_revisions(self, d: Datastore) -> None:
        from bb.fetch2._revisions import srcrev_internal_helper
        # A mirror has to serve the original's revision, so it is never asked for its own.
        self.revisions = {name: self._settled.get(name) or srcrev_internal_helper(self, d, name) for name in self.names}
        if len(self.names) == 1:
            self.revision = self.revisions[self.names[0]]

    def setup_localpath(self, d: Datastore) -> None:
        if not self.localpath:
            self.localpath = self.method.localpath(self, d)

    def getSRCDate(self, d: Datastore) -> Optional[str]:
        if 'srcdate' in self.parm:
            return self.parm['srcdate']
        return d.getVar(f"SRCDATE_{d.getVar('PN')}") or d.getVar('SRCDATE') or d.getVar('DATE')
