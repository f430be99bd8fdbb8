"""osc://: a package of the Open Build Service under OSCDIR, stored as a tarball."""

import os

from bb.fetch2._common import Datastore, Json, dotted, quote, rule, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import SnapshotMethod, required_parameter
from bb.fetch2._revisions import srcrev_internal_helper


class Osc(SnapshotMethod):
    schemes = ('osc',)

    def supports_srcrev(self) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.module = required_parameter(ud, 'module')
        project = ud.path.lstrip('/')
        ud.moddir = os.path.join(store_dir(d, 'OSCDIR', 'osc'), ud.host, project, ud.module)
        ud.revision = ud.parm['rev'] if 'rev' in ud.parm else srcrev_internal_helper(ud, d, '')
        place = ud.path if rule('olderTarballNames') else project
        ud.localfile = f'{dotted(ud.module)}_{dotted(place)}_{ud.revision}.tar.gz'

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        url = f"osc+{ud.parm.get('protocol', 'https')}://{ud.host}{quote(f'{ud.path}/{ud.module}')}"
        return self.snapshot(ud, url, ud.moddir, ud.module)

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f'osc:{ud.moddir}'
