"""az://: Azure storage over https, with the signature in AZ_SAS."""

from bb.fetch2._common import Datastore, Json, quote
from bb.fetch2._data import FetchData
from bb.fetch2.wget import Wget


class Az(Wget):
    schemes = ('az',)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        return {**super().plugin_source(ud, d), 'url': f"https://{ud.host}{quote(ud.path)}{d.getVar('AZ_SAS') or ''}"}
