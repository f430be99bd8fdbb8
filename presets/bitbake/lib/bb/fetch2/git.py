"""git://: a bare clone under GITDIR, and tarballs of it under DL_DIR."""

import functools
import os
import re
from typing import Any, Dict, Tuple

import bb.utils
from bb.fetch2._common import Datastore, Json, quote, rule, store_dir
from bb.fetch2._data import FetchData
from bb.fetch2._errors import FetchError, ParameterError, without_secrets
from bb.fetch2._method import PluginMethod
from bb.fetch2._revisions import mark_recipe_nocache

_PROTOCOLS = ('git', 'file', 'ssh', 'http', 'https', 'rsync')
_COMMIT = re.compile('[0-9a-f]{40}$')


@functools.lru_cache(maxsize=None)
def _warn_once(text: str) -> None:
    bb.warn(without_secrets(text))


def _protocol(ud: FetchData) -> str:
    protocol = str(ud.parm.get('protocol', 'git' if ud.host else 'file'))
    if protocol not in _PROTOCOLS:
        raise ParameterError(f"the protocol '{protocol}' is none of {', '.join(_PROTOCOLS)}", ud.url)
    if (ud.host, protocol) == ('github.com', 'git') and rule('gitSubdir'):
        _warn_once(f'github.com does not serve the git protocol: add ;protocol=https to {ud.url}')
        return 'https'
    return protocol


def _branches(ud: FetchData) -> Dict[str, str]:
    branch, missing = ud.parm.get('branch', ''), rule('missingBranch')
    if not branch and (missing == 'master' or not ud.nobranch):
        if missing == 'error':
            raise ParameterError('it needs ;branch=NAME or ;nobranch=1', ud.url)
        if missing == 'warning':
            _warn_once(f'{ud.url} has no ;branch= parameter, so master is assumed')
        branch = 'master'
    branches = branch.split(',') if rule('severalNames') else [branch]
    if len(branches) != len(ud.names):
        raise ParameterError(';name= and ;branch= must list as many entries as each other', ud.url)
    return dict(zip(ud.names, branches))


def _for_name(d: Datastore, variable: str, name: str) -> Any:
    value = d.getVar(f'{variable}_{name}')
    return d.getVar(variable) if value is None else value


def _depth(d: Datastore, name: str) -> int:
    text = _for_name(d, 'BB_GIT_SHALLOW_DEPTH', name)
    if text is None:
        return 1
    if not re.fullmatch(r'\s*\d*\s*', text):
        raise FetchError(f'BB_GIT_SHALLOW_DEPTH must be a number of commits, not "{text}"')
    return int(text.strip() or 0)


class Git(PluginMethod):
    schemes: Tuple[str, ...] = ('git',)

    def supports_checksum(self, ud: FetchData) -> bool:
        return False

    def supports_srcrev(self) -> bool:
        return True

    def cleanup_upon_failure(self) -> bool:
        return False

    def urldata_init(self, ud: FetchData, d: Datastore) -> None:
        ud.proto = _protocol(ud)
        for switch in ('nocheckout', 'rebaseable', 'nobranch', 'usehead', 'bareclone'):
            setattr(ud, switch, ud.parm.get(switch) == '1')
        if ud.usehead and ud.proto != 'file':
            raise ParameterError(';usehead=1 works only with ;protocol=file', ud.url)
        ud.nobranch = ud.nobranch or ud.usehead
        ud.nocheckout = ud.nocheckout or ud.bareclone
        ud.branches = _branches(ud)
        ud.branch = ud.branches[ud.names[0]]
        ud.basecmd = d.getVar('FETCHCMD_git') or 'git'
        self._settle_revisions(ud, d)

        blanks = {**dict.fromkeys(rule('cloneNameBlanks'), '_'), '/': '.', '*': '.'}
        stem = re.sub(r'^\.', '', ud.host.replace(':', '.') + ''.join(blanks.get(each, each) for each in ud.path))
        if ud.rebaseable:
            stem = '_'.join([stem, *ud.revisions.values()])
        ud.localfile = ud.clonedir = os.path.join(store_dir(d, 'GITDIR', 'git2'), stem)
        ud.mirrortarballs = [f'git2_{stem}.tar.gz']
        ud.fullmirror = os.path.join(d.getVar('DL_DIR'), ud.mirrortarballs[0])
        ud.shallow = d.getVar('BB_GIT_SHALLOW') == '1'
        if ud.shallow:
            self._plan_shallow(ud, d, stem)

    def _settle_revisions(self, ud: FetchData, d: Datastore) -> None:
        ud.unresolvedrev = {name: 'HEAD' if ud.usehead else branch for name, branch in ud.branches.items()}
        ud.setup_revisions(d)
        for name, revision in list(ud.revisions.items()):
            if not _COMMIT.match(revision):
                ud.unresolvedrev[name] = revision or ud.unresolvedrev[name]
                ud.revisions[name] = self.latest_revision(ud, d, name)
        ud.revision = ud.revisions[ud.names[0]]

    def _plan_shallow(self, ud: FetchData, d: Datastore, stem: str) -> None:
        ud.shallow_depths = {name: _depth(d, name) for name in ud.names}
        ud.shallow_revs = [
            revision for name in ud.names for revision in (_for_name(d, 'BB_GIT_SHALLOW_REVS', name) or '').split()
        ]
        ud.shallow_extra_refs = (d.getVar('BB_GIT_SHALLOW_EXTRA_REFS') or '').split()
        if 'tag' in ud.parm and rule('tagChecksRevision'):
            ud.shallow_extra_refs.append(f"refs/tags/{ud.parm['tag']}")
        ud.shallow = bool(ud.shallow_revs or any(ud.shallow_depths.values()))
        if not ud.shallow:
            return
        refs = [ref.replace('refs/heads/', '').replace('*', 'ALL') for ref in ud.shallow_extra_refs]
        refs += [] if ud.nobranch else ud.branches.values()
        words = [stem, *['bare'] * ud.bareclone, *sorted(ud.shallow_revs)]
        for name, depth in sorted(ud.shallow_depths.items()):
            words.append(ud.revisions[name][:7] + (f'-{depth}' if depth else ''))
        words += [ref.replace('/', '.') for ref in sorted(refs)]
        ud.shallowtarball = f"{type(self).__name__.lower()}shallow_{'_'.join(words)}.tar.gz"
        ud.fullshallow = os.path.join(d.getVar('DL_DIR'), ud.shallowtarball)
        ud.mirrortarballs.insert(0, ud.shallowtarball)

    def localpath(self, ud: FetchData, d: Datastore) -> str:
        return str(ud.clonedir)

    def _get_repo_url(self, ud: FetchData) -> str:
        return f"{ud.proto}://{ud.user + '@' if ud.user else ''}{ud.host}{ud.path}"

    def _plugin_url(self, ud: FetchData) -> str:
        if ud.proto == 'file':
            return f'git+file://{quote(ud.path)}'
        return f"git+{ud.proto}://{ud.user + '@' if ud.user else ''}{ud.host}{quote(ud.path).replace('%2B', '+')}"

    def plugin_source(self, ud: FetchData, d: Datastore) -> Json:
        first, *others = [
            {'rev': ud.revisions[name], 'branch': None if ud.nobranch else ud.branches[name]} for name in ud.names
        ]
        tarballs = d.getVar('BB_GENERATE_MIRROR_TARBALLS') or '0'
        source = {
            'url': self._plugin_url(ud), **first, 'alsoRevs': others,
            'tag': ud.parm.get('tag') if rule('tagChecksRevision') else None,
            'lfs': ud.parm.get('lfs', '1') == '1', 'bare': ud.bareclone, 'checkout': not ud.nocheckout,
            'shareObjects': not (rule('gitSubdir') and d.getVar('BB_GIT_NOSHARED') == '1'),
            'subpathHead': 'rev' if rule('subpathMovesHead') else 'default',
            'archive': os.path.abspath(ud.fullmirror), 'writeArchive': tarballs != '0' or ud.rebaseable,
        }
        if ud.shallow:
            write = (d.getVar('BB_GENERATE_SHALLOW_TARBALLS') or tarballs) != '0'
            source['writeArchive'] = source['writeArchive'] and not write
            for each, name in zip([source, *others], ud.names):
                each['depth'] = ud.shallow_depths[name]
            source['shallow'] = {
                'archive': os.path.abspath(ud.fullshallow), 'write': write, 'mode': rule('shallow'),
                'boundaries': ud.shallow_revs, 'refs': ud.shallow_extra_refs, 'names': ud.names,
            }
        return source

    def need_update(self, ud: FetchData, d: Datastore) -> bool:
        from bb.fetch2._plugin import ask, stored_source
        return not ask('isStored', ud, d, stored_source(ud, d))

    def done(self, ud: FetchData, d: Datastore) -> bool:
        return os.path.exists(ud.clonedir) or (ud.shallow and os.path.exists(ud.fullshallow))

    def unpack(self, ud: FetchData, destdir: str, d: Datastore) -> bool:
        from bb.fetch2._plugin import stored_source, unpack
        from bb.fetch2._unpack import target_folder
        subpath = ud.parm.get('subpath')
        folder = (rule('defaultDestsuffix') and d.getVar('BB_GIT_DEFAULT_DESTSUFFIX')) or 'git'
        if subpath:
            folder = os.path.basename(subpath.rstrip('/'))
        if ud.parm.get('subdir') and rule('gitSubdir'):
            destdir, folder = target_folder(ud, destdir), ''
        ud.destdir = os.path.join(destdir, ud.parm.get('destsuffix', folder and f'{folder}/'))
        if os.path.exists(ud.destdir):
            bb.utils.prunedir(ud.destdir)
        if not ud.bareclone:
            ud.unpack_tracer.unpack('git', ud.destdir)
        unpack(ud, d, stored_source(ud, d), ud.destdir, subpath=subpath or None)
        return True

    def clean(self, ud: FetchData, d: Datastore) -> None:
        tarballs = [os.path.join(d.getVar('DL_DIR'), name) for name in ud.mirrortarballs]
        # BitBake links a clone to that of the mirror it came from.
        for path in [os.path.realpath(ud.clonedir), ud.clonedir, *tarballs, *(f'{each}.done' for each in tarballs)]:
            bb.utils.remove(path, not os.path.islink(path))

    def _revision_key(self, ud: FetchData, d: Datastore, name: str) -> str:
        return f"git:{ud.host}{re.sub('/+', '.', ud.path)}{ud.unresolvedrev[name]}"

    def _build_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        return ud.revisions[name]

    def latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        if rule('floatingNeedsSrcrev'):
            mark_recipe_nocache(d)
        return super().latest_revision(ud, d, name)

    def _latest_revision(self, ud: FetchData, d: Datastore, name: str) -> str:
        from bb.fetch2._plugin import ask
        wanted = ud.unresolvedrev[name]
        if rule('floatingNeedsSrcrev') and not (d.getVar('__BBSRCREV_SEEN') or d.getVar(rule('srcrevMark'))):
            raise FetchError(
                f"'{wanted}' can move, yet the recipe never calls bb.fetch2.get_srcrev(), so a move would go "
                'unnoticed. Set SRCREV to a full commit ID, or use the revision in PV', ud.url)
        return str(ask('latestRevision', ud, d, {'url': self._plugin_url(ud), 'rev': wanted or 'HEAD'}))

    def _lsremote(self, ud: FetchData, d: Datastore, search: str) -> str:
        import shlex
        from bb.fetch2._commands import check_network_access, runfetchcmd
        command = f'{ud.basecmd} ls-remote {shlex.quote(self._get_repo_url(ud))} {search}'
        if ud.proto != 'file':
            check_network_access(d, command, ud.url)
        return runfetchcmd(command, d, True)

    def latest_versionstring(self, ud: FetchData, d: Datastore) -> Tuple[str, str]:
        from bb.fetch2._upstream import newest_tag
        return newest_tag(ud, d)

    def gitpkgv_revision(self, ud: FetchData, d: Datastore, name: str) -> Tuple[bool, str]:
        """`<number of commits>+<short ID>`, once the clone is there to count them."""
        from bb.fetch2._commands import runfetchcmd
        revision = ud.revisions[name]
        if not os.path.exists(ud.clonedir):
            return True, revision
        count = runfetchcmd(f'{ud.basecmd} --git-dir=. rev-list --count {revision} --', d, True, workdir=ud.clonedir)
        return False, f'{count.strip()}+{revision[:7]}'
