"""Schemes that a plugin has added to the fetcher. The parameters of an entry reach the scheme as its `options`."""

import hashlib
import os
from typing import Tuple

from bb.fetch2._common import Datastore, Json, dotted
from bb.fetch2._data import FetchData
from bb.fetch2._method import FileMethod


class AddedFile(FileMethod):
    reads_checksum_flags = True

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        options = {name: value for name, value in ud.parm.items() if name not in ('user', 'pswd')}
        return {**super().plugin_source(ud, d), 'options': options}


class AddedRevision(AddedFile):
    """For a scheme with `latestRevision`: SRCREV says which to take, and each is stored apart."""

    reads_checksum_flags = False

    def supports_srcrev(self) -> bool:
        return True

    def recommends_checksum(self, ud: FetchData) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        super().urldata_init(ud, d)
        ud.setup_revisions(d)
        ud.localfile = os.path.join(ud.type, dotted(f'{ud.host}{ud.path}_{ud.revision}'), ud.localfile)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        return {**super().plugin_source(ud, d), 'rev': getattr(ud, 'revision', None)}

    def sortable_revision(self, ud: FetchData, d: Datastore, name: str) -> Tuple[bool, str]:
        return True, ud.revision

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        # Any parameter may choose the line of revisions, and any may be a secret.
        return f'{ud.type}:{ud.host}{ud.path} {hashlib.sha256(ud.url.encode()).hexdigest()[:10]}'

    def _latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        from bb.fetch2._plugin import ask
        return str(ask('latestRevision', ud, d, self.plugin_source(ud, d)))
