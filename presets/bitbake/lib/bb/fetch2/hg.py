"""hg://: a clone under HGDIR."""

import os

import bb.utils
from bb.fetch2._common import Datastore, Json, dotted, quote, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._method import PluginMethod, required_parameter


class Hg(PluginMethod):
    schemes = ('hg',)

    def supports_checksum(self, ud: FetchData) -> bool:
        return False

    def supports_srcrev(self) -> bool:
        return True

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.module = required_parameter(ud, 'module')
        ud.proto = ud.parm.get('protocol', 'http')
        stem = f'{dotted(ud.module)}_{ud.host}_{dotted(ud.path)}'
        ud.mirrortarballs = [f'hg_{stem}.tar.gz']
        ud.fullmirror = os.path.join(d.getVar('DL_DIR'), ud.mirrortarballs[0])
        ud.pkgdir = os.path.join(store_dir(d, 'HGDIR', 'hg'), stem)
        ud.localfile = ud.moddir = os.path.join(ud.pkgdir, ud.module)
        ud.setup_revisions(d)

    def localpath(self, ud: FetchData, d: Datastore) -> str:
        return str(ud.pkgdir)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        host = '' if ud.proto == 'file' else ud.host
        return {
            'url': f"hg+{ud.proto}://{host}{quote(os.path.join(ud.path, ud.module))}",
            'rev': getattr(ud, 'revision', None), 'prefix': ud.module, 'countsAsRemote': True,
            'username': ud.user or None, 'password': ud.pswd or None,
            'keepMetadata': ud.parm.get('scmdata') != 'nokeep', 'archive': os.path.abspath(ud.fullmirror),
            'writeArchive': d.getVar('BB_GENERATE_MIRROR_TARBALLS') == '1',
        }

    def unpack(self, ud: FetchData, destdir: str, d: Datastore) -> None:
        from bb.fetch2._plugin import stored_source, unpack
        into = f"{destdir}/{ud.parm.get('destsuffix', ud.module)}"
        ud.unpack_tracer.unpack('hg', into)
        bb.utils.remove(f'{into}/.hg', True)
        unpack(ud, d, stored_source(ud, d), into)

    def clean(self, ud: FetchData, d: Datastore) -> None:
        for path in (ud.pkgdir, ud.fullmirror, f'{ud.fullmirror}.done'):
            bb.utils.remove(path, os.path.isdir(path))

    def _latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        from bb.fetch2._plugin import ask
        # Versions and task hashes hold the short form that `hg identify` prints.
        return str(ask('latestRevision', ud, d, self.plugin_source(ud, d)))[:12]

    def _build_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        return ud.revision

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f'hg:{ud.moddir}'
