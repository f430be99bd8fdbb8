"""LZ4 files."""
from __future__ import annotations

from typing import Any

from bb.compress._pipecompress import PipeFile, open_wrap


class LZ4File(PipeFile):
    def get_compress(self) -> list[str]:
        return ['lz4', '--stdout', '--compress']

    def get_decompress(self) -> list[str]:
        return ['lz4', '--stdout', '--decompress']


def open(*args: Any, **kwargs: Any) -> Any:
    """Like `gzip.open`."""
    return open_wrap(LZ4File, *args, **kwargs)
