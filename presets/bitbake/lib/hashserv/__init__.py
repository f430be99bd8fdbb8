"""The hash equivalence client that layers and signature generators call."""
from __future__ import annotations

import re

from hashserv.client import Client


def create_client(addr: str, username: str | None = None, password: str | None = None) -> Client:
    return Client(addr, username, password)


def is_valid_unihash(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch('[0-9a-f]{64}', value) is not None
