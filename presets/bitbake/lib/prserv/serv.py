"""Connections to the PR service that PRSERV_HOST names. `localhost:0` is the build's own."""
from __future__ import annotations

from typing import Any, Callable

from prserv import create_client
from prserv.client import PRClient, checked_reply


def is_local_special(host: str, port: int) -> bool:
    return host.strip().lower() in ('localhost', '127.0.0.1') and not port


def connect(host: str, port: int) -> PRClient:
    return create_client(f'{host}:{port}')


def ping(host: str, port: int) -> Any:
    return connect(host, port).ping()


class _XmlRpcClient:
    def __init__(self, address: str) -> None:
        from xmlrpc.client import ServerProxy
        self._address = address
        self._proxy = ServerProxy(f'http://{address}/', allow_none=True)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        gives_revision = name in ('getPR', 'importone')
        return lambda *args: checked_reply(getattr(self._proxy, name)(*args), self._address, gives_revision)


def PRServerConnection(host: str, port: int) -> Any:
    """How older layers connect. The server may then be of their age too, and speak only XML-RPC."""
    client = connect(host, port)
    try:
        client.ping()
    except ConnectionError:
        if is_local_special(host, port):
            raise
        return _XmlRpcClient(f'{host}:{port}')
    return client
