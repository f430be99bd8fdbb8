"""svn://: a working copy under SVNDIR, stored as a tarball."""

import os

from bb.fetch2._common import Datastore, Json, dotted, quote, rule, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import SnapshotMethod, required_parameter


class Svn(SnapshotMethod):
    schemes = ('svn',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.module = required_parameter(ud, 'module')
        ud.path_spec = ud.parm.get('path_spec', ud.module)
        ud.pkgdir = os.path.join(store_dir(d, 'SVNDIR', 'svn'), ud.host, ud.path.lstrip('/'))
        ud.moddir = os.path.join(ud.pkgdir, ud.path_spec)
        ud.pegrevision = 'nopegrevision' not in ud.parm
        ud.setup_revisions(d)
        peg = '' if rule('olderTarballNames') else int(ud.pegrevision)
        ud.localfile = f'{dotted(ud.module)}_{ud.host}_{dotted(ud.path)}_{ud.revision}_{peg}.tar.gz'

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        protocol = ud.parm.get('protocol', 'svn')
        scheme = protocol if protocol.startswith('svn') else f'svn+{protocol}'
        url = f"{scheme}://{ud.parm.get('transportuser', '')}{ud.host}{quote(ud.path.rstrip('/'))}/{ud.module}"
        externals = {'allowed': True, 'nowarn': False}.get(ud.parm.get('externals', ''))
        return self.snapshot(
            ud, url, ud.moddir, ud.path_spec, externals=externals, pegRevision=ud.pegrevision,
            remoteShell=ud.parm.get('ssh'))

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f'svn:{ud.moddir}'
