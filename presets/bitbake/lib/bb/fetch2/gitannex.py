"""gitannex://: recipes that use it parse, but it cannot be fetched."""

from bb.fetch2._common import Datastore, Json
from bb.fetch2._data import FetchData
from bb.fetch2._errors import FetchError
from bb.fetch2.git import Git


class GitANNEX(Git):
    schemes = ('gitannex',)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        raise FetchError('tapbake does not support git-annex', ud.url)
