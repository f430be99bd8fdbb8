"""http://, https://, ftp:// and ftps://."""

from typing import Tuple

from bb.fetch2._common import Datastore
from bb.fetch2._data import FetchData
from bb.fetch2._method import FileMethod


class Wget(FileMethod):
    schemes: Tuple[str, ...] = ('http', 'https', 'ftp', 'ftps')

    def check_certs(self, d: Datastore) -> bool:
        return bool(d.getVar('BB_CHECK_SSL_CERTS') != '0')

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        super().urldata_init(ud, d)
        if type(self) is not Wget:
            # A layer's subclass builds its own command line from this.
            self.basecmd = d.getVar('FETCHCMD_wget') or 'wget --tries=2 --timeout=100'
            self.basecmd += '' if self.check_certs(d) else ' --no-check-certificate'

    def _runwget(self, ud: FetchData, d: Datastore, command: str, quiet: bool, workdir: object = None) -> None:
        from bb.fetch2._commands import check_network_access, runfetchcmd
        check_network_access(d, command, ud.url)
        runfetchcmd(command, d, quiet, workdir=workdir)

    def latest_versionstring(self, ud: FetchData, d: Datastore) -> Tuple[str, str]:
        from bb.fetch2._upstream import newest_linked_version
        return newest_linked_version(ud, d), ''
