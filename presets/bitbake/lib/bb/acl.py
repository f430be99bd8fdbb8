"""POSIX access control lists, read from the extended attributes in which Linux keeps them."""
from __future__ import annotations

import os
import struct
from typing import Iterator, NamedTuple

from bb.xattr import getxattr

# The values of <linux/posix_acl.h>.
ACL_TYPE_ACCESS, ACL_TYPE_DEFAULT = 0x8000, 0x4000
ACL_UNDEFINED_TAG, ACL_USER_OBJ, ACL_USER, ACL_GROUP_OBJ, ACL_GROUP, ACL_MASK, ACL_OTHER = 0, 1, 2, 4, 8, 16, 32
ACL_READ, ACL_WRITE, ACL_EXECUTE = 4, 2, 1

_ATTRIBUTES = {ACL_TYPE_ACCESS: 'system.posix_acl_access', ACL_TYPE_DEFAULT: 'system.posix_acl_default'}
_HEADER_BYTES = 4
_KINDS = {ACL_USER_OBJ: 'user', ACL_USER: 'user', ACL_GROUP_OBJ: 'group', ACL_GROUP: 'group', ACL_MASK: 'mask',
          ACL_OTHER: 'other'}


class Entry(NamedTuple):
    tag: int
    qualifier: int | None  # the user or group, in entries that name one
    mode: int

    def __str__(self) -> str:
        """The entry as `getfacl` prints it."""
        import grp
        import pwd
        who = ''
        if self.qualifier is not None:
            try:
                who = pwd.getpwuid(self.qualifier)[0] if self.tag == ACL_USER else grp.getgrgid(self.qualifier)[0]
            except KeyError:
                who = str(self.qualifier)
        rights = ''.join(letter if self.mode & bit else '-' for letter, bit in zip('rwx', (4, 2, 1)))
        return f'{_KINDS[self.tag]}:{who}:{rights}'


class ACL:
    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries

    def entries(self) -> Iterator[Entry]:
        return iter(self._entries)

    @classmethod
    def from_path(cls, path: str, typ: int) -> ACL:
        stored = getxattr(path, _ATTRIBUTES[typ])
        if stored:
            return cls([Entry(tag, who if tag in (ACL_USER, ACL_GROUP) else None, mode)
                        for tag, mode, who in struct.iter_unpack('<HHI', stored[_HEADER_BYTES:])])
        if typ == ACL_TYPE_DEFAULT:
            return cls([])
        # Without a stored list, the file's mode is the list.
        mode = os.stat(path).st_mode
        return cls([Entry(tag, None, mode >> shift & 7)
                    for tag, shift in ((ACL_USER_OBJ, 6), (ACL_GROUP_OBJ, 3), (ACL_OTHER, 0))])
