"""crate://HOST/NAME/VERSION: a Rust crate, unpacked as a vendored source for Cargo."""

import os
from typing import Tuple

import bb.utils
from bb.fetch2._common import Datastore, rule
from bb.fetch2._data import FetchData
from bb.fetch2._errors import ParameterError
from bb.fetch2.wget import Wget


class Crate(Wget):
    schemes = ('crate',)

    def recommends_checksum(self, ud: FetchData) -> bool:
        return bool(rule('crateChecksums'))

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        parts = ud.url.partition(';')[0].partition('://')[2].rsplit('/', 2)
        if len(parts) < 3:
            raise ParameterError('write crate://HOST/NAME/VERSION', ud.url)
        registry, name, version = parts
        ud.crate = registry, name
        base = 'static.crates.io/crates' if registry == 'crates.io' else registry
        ud.url = f'https://{base}/{name}/{version}/download'
        ud.parm['downloadfilename'] = f'{name}-{version}.crate'
        ud.parm.setdefault('name', f'{name}-{version}' if rule('crateChecksums') else name)
        super().urldata_init(ud, d)

    def latest_versionstring(self, ud: FetchData, d: Datastore) -> Tuple[str, str]:
        from bb.fetch2._upstream import newest_crate
        registry, name = ud.crate
        return newest_crate(registry, name, ud, d), ''

    def unpack(self, ud: FetchData, rootdir: str, d: Datastore) -> None:
        import json
        from bb.fetch2._plugin import unpack_path
        is_the_recipe = ud.parm['name'] == d.getVar('BP' if rule('crateChecksums') else 'BPN')
        into = rootdir if is_the_recipe else os.path.join(rootdir, 'cargo_home', 'bitbake')
        ud.unpack_tracer.unpack('crate-extract' if is_the_recipe else 'cargo-extract', into)
        unpack_path(ud, d, ud.localpath, into, unpack='tar')
        if not is_the_recipe:
            folder = os.path.splitext(os.path.basename(ud.localpath))[0]
            with open(os.path.join(into, folder, '.cargo-checksum.json'), 'w') as file:
                json.dump({'files': {}, 'package': bb.utils.sha256_file(ud.localpath)}, file)
