"""Zstandard files."""
from __future__ import annotations

import shutil
from typing import Any

from bb.compress._pipecompress import PipeFile, open_wrap


class ZstdFile(PipeFile):
    def __init__(self, *args: Any, num_threads: int = 1, compresslevel: int = 3, **kwargs: Any) -> None:
        self.num_threads = num_threads
        self.compresslevel = compresslevel
        super().__init__(*args, **kwargs)

    def get_compress(self) -> list[str]:
        # The two programs write different bytes, which output hashes see, so the choice must be BitBake's.
        is_parallel = self.num_threads != 1 and shutil.which('pzstd')
        return [*(['pzstd', '-p', str(self.num_threads)] if is_parallel else ['zstd']), '-c', f'-{self.compresslevel}']

    def get_decompress(self) -> list[str]:
        return ['zstd', '--stdout', '--decompress']


def open(*args: Any, **kwargs: Any) -> Any:
    """Like `gzip.open`, with `num_threads` and `compresslevel`."""
    return open_wrap(ZstdFile, *args, **kwargs)
