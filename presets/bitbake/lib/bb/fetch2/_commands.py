"""The environment and network rules for fetch programs, and running one for a layer's own method."""

import os
import signal
import subprocess
from typing import Any, Dict, List, Optional

import bb.data_smart
import bb.process
import bb.utils
from bb.fetch2._common import Datastore, logger
from bb.fetch2._errors import FetchError, NetworkAccess, UntrustedUrl, without_secrets
from bb.fetch2._urls import split_loosely

_PROXIES = [f'{kind}_proxy' for kind in ('http', 'https', 'ftp', 'ftps', 'no', 'all')]

# These reach fetch programs from the metadata, or else from the environment that the build was started in.
FETCH_EXPORT_VARS = ['HOME', 'PATH', *_PROXIES, *map(str.upper, _PROXIES)] + '''
    GIT_CACHE_PATH GIT_CONFIG_GLOBAL GIT_PROXY_COMMAND GIT_SMART_HTTP GIT_SSH GIT_SSH_COMMAND GIT_SSL_CAINFO
    SSH_AGENT_PID SSH_AUTH_SOCK SOCKS5_PASSWD SOCKS5_USER SSL_CERT_DIR SSL_CERT_FILE NODE_EXTRA_CA_CERTS
    AWS_ACCESS_KEY_ID AWS_DEFAULT_REGION AWS_PROFILE AWS_ROLE_ARN AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN
    AWS_WEB_IDENTITY_TOKEN_FILE DBUS_SESSION_BUS_ADDRESS GITHUB_TOKEN P4CONFIG REMOTE_CONTAINERS_IPC
'''.split()


def get_fetcher_environment(d: Datastore) -> Dict[str, str]:
    try:
        d.getVar('PV'), d.getVar('PR')
    except bb.data_smart.ExpansionError:
        # PATH often holds the version, which may be the very thing that is being looked up.
        d = _without_version(d)
    return _exported(d)


def _without_version(d: Datastore) -> Datastore:
    copy = d.createCopy()
    for name in ('PV', 'PR'):
        copy.setVar(name, 'unresolved')
    return copy


def _exported(d: Datastore) -> Dict[str, str]:
    original = d.getVar('BB_ORIGENV', False)
    values = {name: d.getVar(name) or (original and original.getVar(name)) for name in FETCH_EXPORT_VARS}
    return {name: value for name, value in values.items() if value}


def program_environment(d: Datastore, resolving: bool = False) -> Dict[str, str]:
    exported = _exported(_without_version(d)) if resolving else get_fetcher_environment(d)
    return {**os.environ, **exported, 'PSEUDO_DISABLED': '1'}


def subprocess_setup() -> None:
    """Python ignores SIGPIPE, which other programs do not expect."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)


def runfetchcmd(
    cmd: str, d: Datastore, quiet: bool = False, cleanup: Optional[List[str]] = None, log: Any = None,
    workdir: Any = None,
) -> str:
    logger.debug('Running %s', without_secrets(cmd))
    try:
        output, _ = bb.process.run(
            cmd, log=log, shell=True, stderr=subprocess.PIPE, cwd=workdir, env=program_environment(d))
    except bb.process.CmdError as error:
        for path in cleanup or []:
            bb.utils.remove(path, True)
        raise FetchError(str(error)) from None
    return str(output)


def is_set(d: Datastore, name: str) -> bool:
    return bool(bb.utils.to_boolean(d.getVar(name)))


def allowed_hosts(d: Datastore) -> Optional[List[str]]:
    recipe = d.getVar('PN')
    hosts = (recipe and d.getVarFlag('BB_ALLOWED_NETWORKS', recipe, False)) or d.getVar('BB_ALLOWED_NETWORKS')
    return hosts.lower().split() if hosts else None


def trusted_network(d: Datastore, url: str) -> bool:
    hosts = allowed_hosts(d)
    host = split_loosely(url)[1].partition(':')[0].lower()
    if hosts is None or not host or is_set(d, 'BB_NO_NETWORK'):
        return True
    return any(host == entry or (entry.startswith('*.') and f'.{host}'.endswith(entry[1:])) for entry in hosts)


def check_network_access(d: Datastore, info: str, url: str) -> None:
    if is_set(d, 'BB_NO_NETWORK'):
        raise NetworkAccess(url, info)
    if not trusted_network(d, url):
        raise UntrustedUrl(url)
