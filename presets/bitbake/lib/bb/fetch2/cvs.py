"""cvs://: a checkout under CVSDIR, by tag or date, stored as a tarball."""

import os
import re

from bb.fetch2._common import Datastore, Json, dotted, quote, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import SnapshotMethod, required_parameter


class Cvs(SnapshotMethod):
    schemes = ('cvs',)

    def supports_srcrev(self) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.module = required_parameter(ud, 'module')
        ud.tag = ud.parm.get('tag', '')
        ud.date = ud.parm.get('date', '' if ud.tag else ud.date)
        switches = ''.join(f'_{name}' for name in ('norecurse', 'fullpath') if name in ud.parm)
        ud.localfile = f'{dotted(ud.module)}_{ud.host}_{ud.tag}_{ud.date}{switches}.tar.gz'
        ud.pkgdir = os.path.join(store_dir(d, 'CVSDIR', 'cvs'), d.getVar('PN'))

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        method, port = ud.parm.get('method', 'pserver'), ud.parm.get('port')
        origin = 'file://' if method == 'dir' else f"{method}://{ud.host}{f':{port}' if port else ''}"
        folder = ud.parm.get('localdir', ud.module)
        date = ud.date and re.sub(r'^(\d{8})(\d\d)(\d\d)$', r'\1 \2:\3', ud.date) + ' UTC'
        proxy = ':'.join(filter(None, [d.getVar('CVS_PROXY_HOST'), d.getVar('CVS_PROXY_PORT')]))
        return self.snapshot(
            ud, f'cvs+{origin}{quote(ud.path)}', os.path.join(ud.pkgdir, folder),
            folder if 'fullpath' in ud.parm else os.path.basename(folder),
            module=ud.module, tag=ud.tag or None, date=date or None, refresh=ud.date == 'now',
            recursive='norecurse' not in ud.parm, remoteShell=ud.parm.get('rsh'), proxy=proxy or None)
