"""p4://: the files of a depot path at one change, printed under P4DIR and stored as a tarball."""

import os
import re

from bb.fetch2._common import Datastore, Json, dotted, quote, rule, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._errors import FetchError, ParameterError
from bb.fetch2._method import SnapshotMethod


def _configured_server(ud: FetchData, d: Datastore) -> str:
    from bb.fetch2._commands import check_network_access, runfetchcmd
    command = f"{d.getVar('FETCHCMD_p4') or 'p4'} info"
    check_network_access(d, command, ud.url)
    match = re.search(r'Server address: *(\S+)', runfetchcmd(command, d, True))
    if not match:
        raise FetchError('P4PORT is not set, and `p4 info` names no server', ud.url)
    return match.group(1)


def _flat(path: str) -> str:
    return dotted(path.replace('/...', ''))


class Perforce(SnapshotMethod):
    schemes = ('p4',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.path = ud.url.partition('://')[2].partition(';')[0].rpartition('@')[2]
        ud.usingp4config = not d.getVar('P4PORT')
        ud.host = d.getVar('P4PORT') or _configured_server(ud, d)
        ud.module = ud.parm.get('module', '')
        if ud.module and ('/...' in ud.path or ud.module.startswith('/')):
            raise ParameterError(';module= must be a relative path, below a depot path that has no /...', ud.url)
        ud.depotroot = ud.path
        server, folder = ud.host.replace(':', '.'), _flat(ud.path)
        if ud.module:
            ud.path = os.path.join(ud.path, ud.module)
            folder += f'--{_flat(ud.module)}'
        ud.pkgdir = os.path.join(store_dir(d, 'P4DIR', 'p4'), server, folder)
        ud.setup_revisions(d)
        module = '' if rule('olderTarballNames') else f'_{_flat(ud.module)}'
        ud.localfile = f'{server}_{folder}{module}_{ud.revision}.tar.gz'

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        base = '' if ud.parm.get('remotepath') == 'keep' else ud.depotroot if ud.module else None
        return self.snapshot(
            ud, f'p4:///{quote(ud.path)}', os.path.join(ud.pkgdir, 'p4'), 'p4',
            server=None if ud.usingp4config else ud.host, depotBase=base)

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f'p4:{ud.pkgdir}'
