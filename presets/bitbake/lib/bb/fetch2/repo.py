"""repo://: the projects of a manifest, synced under REPODIR and stored as a tarball."""

import os

from bb.fetch2._common import Datastore, Json, dotted, quote, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import SnapshotMethod


class Repo(SnapshotMethod):
    schemes = ('repo',)

    def supports_srcrev(self) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.proto = ud.parm.get('protocol', 'git')
        ud.branch = ud.parm.get('branch', 'master')
        manifest = ud.parm.get('manifest', 'default')
        ud.manifest = manifest if manifest.endswith('.xml') else f'{manifest}.xml'
        ud.localfile = f'repo_{ud.host}{dotted(ud.path)}_{ud.manifest}_{ud.branch}.tar.gz'

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        url = f"repo+{ud.proto}://{ud.user + '@' if ud.user else ''}{ud.host}{quote(ud.path)}"
        checkout = os.path.join(store_dir(d, 'REPODIR', 'repo'), ud.host + dotted(ud.path), ud.manifest, 'repo')
        return self.snapshot(ud, url, checkout, 'repo', branch=ud.branch, manifest=ud.manifest)
