"""gitsm://: git:// with submodules, each stored and mirrored like a URL of its own."""

from typing import List

from bb.fetch2._common import Datastore, Json
from bb.fetch2._data import FetchData
from bb.fetch2._errors import from_server
from bb.fetch2.git import Git


class GitSM(Git):
    schemes = ('gitsm',)

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        return {**super().plugin_source(ud, d), 'submodules': True}

    def implicit_urldata(self, ud: FetchData, d: Datastore) -> List[FetchData]:
        from bb.fetch2._plugin import ask, stored_source
        return [submodule_data(ud, d, each) for each in ask('submodules', ud, d, stored_source(ud, d))]

    def clean(self, ud: FetchData, d: Datastore) -> None:
        for each in [*self.implicit_urldata(ud, d), ud]:
            Git.clean(self, each, d)


def submodule_data(parent: FetchData, d: Datastore, submodule: Json) -> FetchData:
    """The entry for a `Submodule` that the plugin found."""
    protocol, _, location = submodule['url'][len('git+'):].partition('://')
    name = submodule['name'].replace(',', '_').replace(';', '_')
    lfs = '1' if parent.parm.get('lfs', '1') == '1' else '0'
    data = d.createCopy()
    data.setVar(f'SRCREV_{name}', submodule['rev'])
    parameters = f'protocol={protocol};name={name};subpath={name};nobranch=1;lfs={lfs};bareclone=1'
    return FetchData(from_server(f'gitsm://{location};{parameters}', 'a submodule', parent.url), data)
