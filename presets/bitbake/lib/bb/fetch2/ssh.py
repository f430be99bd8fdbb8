"""ssh://: a file or a directory, copied by scp."""

import os

from bb.fetch2._common import Datastore
from bb.fetch2._data import FetchData
from bb.fetch2._method import FileMethod


class SSH(FileMethod):
    schemes = ('ssh',)

    def supports_checksum(self, ud: FetchData) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        super().urldata_init(ud, d)
        ud.localfile = ud.basename = os.path.basename(os.path.normpath(ud.path))
