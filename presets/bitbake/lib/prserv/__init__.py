"""The PR service's client, as packaging classes call it."""
from __future__ import annotations

from prserv.client import PRClient


def create_client(addr: str) -> PRClient:
    host, _, port = addr.rpartition(':')
    client = PRClient()
    client.connect_tcp(host, int(port))
    return client
