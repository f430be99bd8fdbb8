"""Where a recipe declares the checksums of an entry: in a parameter of the URL, or in a flag of SRC_URI."""

from typing import Any, List, NamedTuple, Optional

from bb.fetch2._common import Datastore, Json, rule

CHECKSUM_LIST = ['md5', 'sha256', 'sha1', 'sha384', 'sha512']
SHOWN_CHECKSUM_LIST = ['sha256']


class Declaration(NamedTuple):
    """`name` is that of the parameter or flag, also when the recipe has yet to set it."""

    name: str
    expected: Optional[str]


def checksum_kinds() -> List[str]:
    return ['goh1', *CHECKSUM_LIST] if rule('plainChecksumParameters') else CHECKSUM_LIST


def declaration(kind: str, parameters: Json, flags: Optional[Datastore]) -> Declaration:
    """Without `flags`, only the URL counts."""
    qualified = '.'.join([parameters['name'], f'{kind}sum'] if 'name' in parameters else [f'{kind}sum'])
    spellings = [qualified, f'{kind}sum'] if rule('plainChecksumParameters') else [qualified]
    inline = [Declaration(name, parameters[name]) for name in spellings if name in parameters]
    flagged: Any = None if inline or flags is None else flags.getVarFlag('SRC_URI', qualified)
    return inline[0] if inline else Declaration(qualified, flagged)
