"""Checksums of files, as hexadecimal text."""
from __future__ import annotations

from typing import IO


def _digest(algorithm: str, stream: IO[bytes]) -> str:
    import hashlib
    import sys
    # Hosts in FIPS mode refuse MD5 unless told that it guards nothing.
    options = {'usedforsecurity': False} if sys.version_info >= (3, 9) else {}
    digest = hashlib.new(algorithm, b'', **options)
    for block in iter(lambda: stream.read(1 << 18), b''):
        digest.update(block)
    return digest.hexdigest()


def _file_digest(algorithm: str, filename: str) -> str:
    with open(filename, 'rb', buffering=0) as stream:
        return _digest(algorithm, stream)


def md5_file(filename: str) -> str:
    return _file_digest('md5', filename)


def sha1_file(filename: str) -> str:
    return _file_digest('sha1', filename)


def sha256_file(filename: str) -> str:
    return _file_digest('sha256', filename)


def sha384_file(filename: str) -> str:
    return _file_digest('sha384', filename)


def sha512_file(filename: str) -> str:
    return _file_digest('sha512', filename)


def goh1_file(filename: str) -> str:
    """Go's `h1` hash of a module's zip archive, or of a lone go.mod."""
    import io
    import zipfile
    try:
        with zipfile.ZipFile(filename) as archive:
            members = {name: _digest('sha256', archive.open(name)) for name in archive.namelist()}
    except zipfile.BadZipFile:
        members = {'go.mod': sha256_file(filename)}
    listing = ''.join(f'{members[name]}  {name}\n' for name in sorted(members))
    return _digest('sha256', io.BytesIO(listing.encode()))
