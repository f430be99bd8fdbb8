"""Zstandard files."""
from __future__ import annotations

from typing import Any

from bb.compress._pipecompress import PipeFile, open_wrap


class ZstdFile(PipeFile):
    def __init__(self, *args: Any, num_threads: int = 1, compresslevel: int = 3, **kwargs: Any) -> None:
        self.num_threads = num_threads
        self.compresslevel = compresslevel
        super().__init__(*args, **kwargs)

    def get_compress(self) -> list[str]:
        return ['zstd', '--stdout', f'-T{self.num_threads}', f'-{self.compresslevel}']

    def get_decompress(self) -> list[str]:
        return ['zstd', '--stdout', '--decompress']


def open(*args: Any, **kwargs: Any) -> Any:
    """Like `gzip.open`, with `num_threads` and `compresslevel`."""
    return open_wrap(ZstdFile, *args, **kwargs)
