"""The exceptions that layers catch. Each keeps its constructor's arguments, so that it survives pickling."""

import re
from typing import Optional

# Each follows its first group. Over SSH a lone user name is only a name; elsewhere it is often a token.
_SECRETS = (
    r'(://[^/:@\s]*:)[^/\s]*(?=@)',
    # A password with a bare slash, which only a port or a path can be told from.
    r'(://[^/:@\s\[]+:)(?!\d*/)[^@;\s]*(?=@)',
    r'((?:^|\s)[\w.-]+:)(?!//)[^@\s]+(?=@[\w.-]+/)',
    r'(;user=)[^;\s]*[^;\s:]',
    r'((?<!ssh)(?<!sftp)://)[^/:@;\s]+(?=@(?!\S*;protocol=ssh))',
    r'(?i)(;[\w.-]*(?:pswd|password|token|secret)=)[^;\s]*',
    r'([?&][\w.%-]+=)[^&;\s\'"]*[^&;\s\'":,.]',
    r'(?i)(--(?:http-|ftp-|proxy-)?password[= ]|[\w-]*(?:authorization|token|api-key): *(?:bearer |basic )?)[^\s\'"]+',
)


def without_secrets(text: str) -> str:
    for secret in _SECRETS:
        text = re.sub(secret, r'\1***', text)
    return text


class BBFetchException(Exception):
    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.msg = without_secrets(str(message))

    def __str__(self) -> str:
        return self.msg


class _UrlProblem(BBFetchException):
    def _describe(self, message: str, url: Optional[str], *args: object) -> None:
        BBFetchException.__init__(self, message)
        self.url = url
        self.args = args


class UntrustedUrl(_UrlProblem):
    def __init__(self, url: str, message: str = '') -> None:
        self._describe(message or f'The host of {url} is not in BB_ALLOWED_NETWORKS', url, url)


class MalformedUrl(_UrlProblem):
    def __init__(self, url: str, message: str = '') -> None:
        self._describe(message or f"'{url}' is not a URL of the form scheme://location;name=value", url, url)


class FetchError(_UrlProblem):
    def __init__(self, message: str, url: Optional[str] = None) -> None:
        self._describe(f'Cannot fetch {url}: {message}' if url else f'Cannot fetch: {message}', url, message, url)


class ChecksumError(FetchError):
    def __init__(self, message: str, url: Optional[str] = None, checksum: Optional[str] = None) -> None:
        super().__init__(message, url)
        self.checksum = checksum


class NoChecksumError(FetchError):
    pass


class UnpackError(_UrlProblem):
    def __init__(self, message: str, url: str) -> None:
        self._describe(f'Cannot unpack {url}: {message}', url, message, url)


class NoMethodError(_UrlProblem):
    def __init__(self, url: str) -> None:
        self._describe(f'No fetcher knows the scheme of {url}', url, url)


class MissingParameterError(_UrlProblem):
    def __init__(self, missing: str, url: str) -> None:
        self._describe(f"{url} needs the parameter '{missing}'", url, missing, url)
        self.missing = missing


class ParameterError(_UrlProblem):
    def __init__(self, message: str, url: str) -> None:
        self._describe(f'Bad parameter in {url}: {message}', url, message, url)


class NetworkAccess(_UrlProblem):
    def __init__(self, url: str, cmd: str) -> None:
        message = f'{url} needs the network, which BB_NO_NETWORK or BB_FETCH_PREMIRRORONLY forbids: {cmd}'
        self._describe(message, url, url, cmd)
        self.cmd = cmd


class NonLocalMethod(Exception):
    pass


def from_server(text: str, what: str, url: str) -> str:
    """For text that a server chose and that is about to be expanded, where it could run as Python."""
    if '${' in text:
        raise FetchError(f'{what} holds "${{", and what a server sends is never expanded: {text[:200]}', url)
    return text
