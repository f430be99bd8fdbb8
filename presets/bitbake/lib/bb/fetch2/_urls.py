"""SRC_URI entries: a URL followed by `;name=value` parameters."""

import re
from typing import Any, Dict, Optional, Sequence, Tuple

from bb.fetch2._common import quote, rule, unquote
from bb.fetch2._errors import MalformedUrl, MissingParameterError, without_secrets

# scheme, host with port, path, user, password, parameters
Parts = Tuple[str, str, str, str, str, Dict[str, Any]]

_ENTRY = re.compile(r'([^:]*)://(?:([^/;]+)@)?([^;]+)(?:;(.*))?')


def _pairs(text: str, separator: str) -> Dict[str, Any]:
    split = (item.partition('=') for item in text.split(separator) if item)
    return {name: value if equals else None for name, equals, value in split}


class URI:
    """An entry as an object whose parts can be changed."""

    def __init__(self, uri: Optional[str] = None) -> None:
        self.scheme = self.userinfo = self.hostname = self._path = ''
        self.port: Optional[int] = None
        self.params: Dict[str, Any] = {}
        self.query: Dict[str, Any] = {}
        self.relative = False
        if uri:
            self._read(uri)

    def _read(self, entry: str) -> None:
        from urllib.parse import urlsplit
        url, _, parameters = entry.partition(';')
        # file://a/b names the relative path a/b, not a host.
        parts = urlsplit(re.sub(r'^(file:)//(?!/)', r'\1', url, flags=re.IGNORECASE))
        self.scheme = parts.scheme
        self.hostname = parts.hostname or ''
        try:
            self.port = parts.port
        except ValueError:
            # Python's own message would quote a part of the password.
            raise ValueError(without_secrets(f'{url} has a bad port. In a password, write / as %2F')) from None
        self.userinfo = (parts.username or '') + (f':{parts.password}' if parts.password else '')
        self.path_quoted = parts.path
        self.params = _pairs(parameters, ';')
        self.query = _pairs(parts.query, '&')

    def __str__(self) -> str:
        query = '&'.join(f'{name}={value}' if value else name for name, value in self.query.items())
        keeps_empty = rule('standardUrls')
        return ''.join([
            self.scheme, ':' if self.relative else '://', f'{self.userinfo}@' if self.userinfo else '',
            self.hostport, self.path_quoted, f'?{query}' if query else '',
            *(f';{name}={value}' if value or (keeps_empty and value == '') else f';{name}'
              for name, value in self.params.items()),
        ])

    @property
    def hostport(self) -> str:
        return f'{self.hostname}:{self.port}' if self.port else self.hostname

    @property
    def path(self) -> str:
        return self._path

    @path.setter
    def path(self, path: str) -> None:
        self._path = path
        self.relative = bool(path) and not path.startswith('/')

    @property
    def path_quoted(self) -> str:
        return quote(self.path)

    @path_quoted.setter
    def path_quoted(self, path: str) -> None:
        self.path = unquote(path)

    @property
    def username(self) -> str:
        return self.userinfo.partition(':')[0]

    @username.setter
    def username(self, username: str) -> None:
        self.userinfo = f'{username}:{self.password}' if self.password else username

    @property
    def password(self) -> str:
        return self.userinfo.partition(':')[2]

    @password.setter
    def password(self, password: str) -> None:
        self.userinfo = f'{self.username}:{password}'


def split_loosely(url: str) -> Parts:
    """Gives no meaning to `?`, `#` or brackets, so it also splits a mirror's regular expression."""
    match = _ENTRY.match(url)
    if not match:
        raise MalformedUrl(url)
    scheme, userinfo, location, tail = match.groups('')
    parameters = _pairs(tail, ';')
    for name, value in parameters.items():
        if value is None:
            raise MalformedUrl(url, f"The parameter '{name}' of {url} has no value: write ;{name}=VALUE")
    if scheme.lower() == 'file':
        host, path = '', location
        if userinfo and rule('standardUrls'):
            path, userinfo = f'{userinfo}@{path}', ''
    else:
        host, _, path = location.partition('/')
        path = '/' + path
    user, _, password = userinfo.partition(':')
    return scheme, host, unquote(path), user, password, parameters


def decodeurl(url: str) -> Parts:
    if not rule('standardUrls'):
        return split_loosely(url)
    uri = URI(url)
    return uri.scheme, uri.hostport, uri.path or '/', uri.username, uri.password, uri.params


def encodeurl(decoded: Sequence[Any]) -> str:
    scheme, host, path, user, password, parameters = decoded
    if not scheme:
        raise MissingParameterError('type', f'The URL made from {decoded}')
    authority = ''
    if scheme != 'file':
        login = f'{user}:{password}' if password else user
        authority = (f'{login}@' if user else '') + (host or '')
    tail = ''.join(f';{name}={value}' for name, value in (parameters or {}).items())
    return f"{scheme}://{authority}{quote(re.sub('/+', '/', path or ''))}{tail}"
