"""bzr://: a branch under BZRDIR, stored as a tarball."""

import os

from bb.fetch2._common import Datastore, Json, dotted, quote, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import SnapshotMethod


class Bzr(SnapshotMethod):
    schemes = ('bzr',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.pkgdir = os.path.join(store_dir(d, 'BZRDIR', 'bzr'), ud.host, ud.path.lstrip('/'))
        ud.setup_revisions(d)
        ud.localfile = f'bzr_{ud.host}_{dotted(ud.path)}_{ud.revision}.tar.gz'

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        protocol = ud.parm.get('protocol', 'http')
        scheme = protocol if protocol.startswith('bzr') else f'bzr+{protocol}'
        name = os.path.basename(ud.pkgdir.rstrip('/'))
        return self.snapshot(ud, f'{scheme}://{ud.host}{quote(ud.path)}', os.path.join(ud.pkgdir, name), name)

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f'bzr:{ud.pkgdir}'
