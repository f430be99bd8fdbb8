"""file://, searched for along FILESPATH."""

import os
from typing import Any, List

from bb.fetch2._common import Datastore, Json, quote, rule, unquote
from bb.fetch2._data import FetchData
from bb.fetch2._errors import FetchError, ParameterError
from bb.fetch2._method import PluginMethod


def _search(folders: List[str], name: str) -> List[str]:
    """The places looked at, up to the first that exists."""
    searched = []
    for folder in folders:
        path = os.path.join(folder, name)
        searched.append(path)
        if os.path.exists(path):
            break
    return searched


class Local(PluginMethod):
    schemes = ('file',)

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        written = ud.url.partition('://')[2].partition(';')[0]
        ud.decodedurl = ud.basepath = ud.path if rule('standardUrls') else unquote(written)
        ud.basename = os.path.basename(ud.basepath)
        ud.needdonestamp = False
        if '*' in ud.basepath and not rule('localWildcards'):
            raise ParameterError('file:// takes no wildcard; name a directory that holds the files', ud.url)

    def localfile_searchpaths(self, ud: FetchData, d: Datastore) -> List[str]:
        name = ud.decodedurl
        if name.startswith('/'):
            return [name]
        filespath = d.getVar('FILESPATH')
        folders = filespath.split(':') if filespath else []
        searched = _search(folders, name)
        if rule('lenientLocalFiles') and not (searched and os.path.exists(searched[-1])):
            searched += _search(folders, '.') if '*' in name else [os.path.join(d.getVar('DL_DIR'), name)]
        if not searched:
            raise FetchError('FILESPATH is not set', ud.url)
        return searched

    localpaths = localfile_searchpaths

    def localpath(self, ud: FetchData, d: Datastore) -> str:
        return self.localfile_searchpaths(ud, d)[-1]

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        return {'url': 'file://' + quote(os.path.abspath(ud.localpath))}

    def download(self, ud: FetchData, d: Datastore) -> bool:
        if not os.path.exists(ud.localpath):
            searched = ''.join(f'\n  {path}' for path in self.localfile_searchpaths(ud, d))
            raise FetchError(f'it is in none of these places:{searched}', ud.url)
        return True

    def checkstatus(self, fetch: Any, ud: FetchData, d: Datastore, try_again: bool = True) -> bool:
        return os.path.exists(ud.localpath)

    def clean(self, ud: FetchData, d: Datastore) -> None:
        """The file belongs to the layer."""
