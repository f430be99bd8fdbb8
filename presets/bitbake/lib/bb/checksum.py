"""MD5 sums of the files that a `file-checksums` flag lists, for layers that ask for them."""

import glob
import os
import re
from typing import Container, Iterator, List, Tuple

import bb.utils

filelist_regex = re.compile(r'(?:(?<=:True)|(?<=:False))\s+')


def _files(path: str, excluded: Container[str]) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
    elif not os.path.islink(path):
        # The "/./" marks where the part that counts for a hash begins.
        for folder, subfolders, names in os.walk(os.path.join(path, '.')):
            subfolders[:] = [name for name in subfolders if name not in excluded]
            yield from (os.path.join(folder, name) for name in names)


def get_file_checksums(filelist: str, pn: str, localdirsexclude: Container[str]) -> List[Tuple[str, str]]:
    """Pairs of a path and its sum, in the order of the sums."""
    sums = []
    for entry in filelist_regex.split(filelist.strip()):
        pattern, _, exists = entry.rpartition(':')
        if exists != 'True':
            continue
        for match in glob.glob(pattern) if '*' in pattern else [pattern]:
            for path in _files(match, localdirsexclude):
                try:
                    sums.append((path, bb.utils.md5_file(path)))
                except OSError as error:
                    bb.warn(f'{pn}: cannot take the checksum of {path}: {error.strerror}')
    return sorted(sums, key=lambda pair: pair[1])


class FileChecksumCache:
    def get_checksum(self, path: str) -> str:
        return str(bb.utils.md5_file(path))

    def get_checksums(self, filelist: str, pn: str, localdirsexclude: Container[str]) -> List[Tuple[str, str]]:
        return get_file_checksums(filelist, pn, localdirsexclude)
