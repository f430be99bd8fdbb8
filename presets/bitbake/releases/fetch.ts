// How releases differ in reading URLs, downloading and unpacking.
import type { Since } from './history.ts'

export interface FetchRules {
  /** Schemes that came later. A layer may bring its own method for them. */
  readonly absentSchemes: readonly string[]
  /** `decodeurl` follows RFC 3986: the query is no part of the path, and the host is in lower case. */
  readonly standardUrls: boolean
  /** A `file://` entry may hold a wildcard. */
  readonly localWildcards: boolean
  /** A `file://` entry is looked for in DL_DIR last, and may be missing while parsing. */
  readonly lenientLocalFiles: boolean
  /** A mirror's path gets the stored file's name in place of the URL's, and a mirror may bring its own user. */
  readonly mirrorsRename: boolean
  /** `;name=a,b` gives one URL several revisions. */
  readonly severalNames: boolean
  /** `;sha256sum=` counts in a URL that has a `;name=`, and there is `;goh1sum=`. */
  readonly plainChecksumParameters: boolean
  /** A crate is checked like any download, under the name `NAME-VERSION`. Before, it needed no checksum. */
  readonly crateChecksums: boolean
  /** `;tag=` beside a revision is checked against it, where it used to conflict. */
  readonly tagChecksRevision: boolean
  /** `;striplevel=` works, and `.zst` files are unpacked. */
  readonly striplevelAndZstd: boolean
  /** What a Git URL with neither `;branch=` nor `;nobranch=1` gets. */
  readonly missingBranch: 'master' | 'warning' | 'error'
  /** A Git tag or branch is looked up only for a recipe that calls `get_srcrev` or its like. */
  readonly floatingNeedsSrcrev: boolean
  /** The variable by which a recipe can say that it has made that call. */
  readonly srcrevMark: string
  /** Git takes `;subdir=` and BB_GIT_NOSHARED, and reaches github.com by https. */
  readonly gitSubdir: boolean
  /** The characters of a Git URL's path that become `_` in the name of its clone. */
  readonly cloneNameBlanks: string
  /** BB_GIT_DEFAULT_DESTSUFFIX names the folder of a checkout. */
  readonly defaultDestsuffix: boolean
  /** A Git checkout of a `;subpath=` has HEAD at its revision, not at the clone's default branch. */
  readonly subpathMovesHead: boolean
  /** A `file://` entry is copied with its modes, whatever the umask. */
  readonly copiesKeepModes: boolean
  /** The tarballs of svn, p4 and osc have their older names. */
  readonly olderTarballNames: boolean
  /** A recipe with an `npm://` or `npmsw://` entry is skipped. */
  readonly npmDisabled: boolean
  /** `foreach_dependencies` passes a list of package names, not a folder, and `npm_package` changes only a scope. */
  readonly olderNpm: boolean
  /** With BB_GIT_SHALLOW: whether the clone or the tarball is unpacked first, or no full clone is made at all. */
  readonly shallow: 'prefer-archive' | 'prefer-clone' | 'direct'
}

export const fetchRules = (since: Since): FetchRules => ({
  absentSchemes: [
    ...(since('4.0') ? [] : ['az', 'crate']),
    ...(since('4.3') ? [] : ['gs']),
    ...(since('5.1') ? [] : ['gomod', 'gomodgit']),
  ],
  standardUrls: since('5.2'),
  localWildcards: !since('4.0'),
  lenientLocalFiles: !since('4.1'),
  mirrorsRename: since('4.0'),
  severalNames: !since('5.2'),
  plainChecksumParameters: since('5.2'),
  crateChecksums: since('4.2'),
  tagChecksRevision: since('5.2'),
  striplevelAndZstd: since('4.0'),
  missingBranch: since('5.2') ? 'error' : since('4.0') ? 'warning' : 'master',
  floatingNeedsSrcrev: since('4.0'),
  srcrevMark: since('4.2') ? '__BBSRCREV_SEEN' : '__BBSEENSRCREV',
  gitSubdir: since('4.0'),
  cloneNameBlanks: since('5.0') ? ' ()' : ' ',
  defaultDestsuffix: since('5.3'),
  subpathMovesHead: since('6.0'),
  copiesKeepModes: !since('5.2', '5.1.1', '5.0.17'),
  olderTarballNames: !since('4.0'),
  npmDisabled: since('6.0'),
  olderNpm: !since('4.3'),
  shallow: since('5.2') ? 'direct' : since('4.0') ? 'prefer-clone' : 'prefer-archive',
})
