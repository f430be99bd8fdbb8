import type { ReleaseName } from './names.ts'

export interface FetchRules {
  /** Schemes that came later. A layer may bring its own method for them. */
  readonly absentSchemes: readonly string[]
  /** `decodeurl` follows RFC 3986: the query is no part of the path, and the host is in lower case. */
  readonly standardUrls: boolean
  /** A `file://` entry may hold a wildcard, is looked for in DL_DIR last, and may be missing while parsing. */
  readonly lenientLocalFiles: boolean
  /** A mirror's path gets the stored file's name in place of the URL's, and a mirror may bring its own user. */
  readonly mirrorsRename: boolean
  /** `;name=a,b` gives one URL several revisions. */
  readonly severalNames: boolean
  /** `;sha256sum=` counts in a URL that has a `;name=`, and there is `;goh1sum=`. */
  readonly plainChecksumParameters: boolean
  /** `;tag=` beside a revision is checked against it, where it used to conflict. */
  readonly tagChecksRevision: boolean
  /** `;striplevel=` works, and `.zst` files are unpacked. */
  readonly striplevelAndZstd: boolean
  /** What a Git URL with neither `;branch=` nor `;nobranch=1` gets. */
  readonly missingBranch: 'master' | 'warning' | 'error'
  /** A Git tag or branch is looked up only for a recipe that calls `get_srcrev` or its like. */
  readonly floatingNeedsSrcrev: boolean
  /** Git takes `;subdir=` and BB_GIT_NOSHARED, and reaches github.com by https. */
  readonly gitSubdir: boolean
  /** The characters of a Git URL's path that become `_` in the name of its clone. */
  readonly cloneNameBlanks: string
  /** BB_GIT_DEFAULT_DESTSUFFIX names the folder of a checkout. */
  readonly defaultDestsuffix: boolean
  /** The tarballs of svn, p4 and osc have their older names. */
  readonly olderTarballNames: boolean
  /** A recipe with an `npm://` or `npmsw://` entry is skipped. */
  readonly npmDisabled: boolean
  /** `foreach_dependencies` passes a list of package names, not a folder, and `npm_package` changes only a scope. */
  readonly olderNpm: boolean
  /** With BB_GIT_SHALLOW: whether the clone or the tarball is unpacked first, or no full clone is made at all. */
  readonly shallow: 'prefer-archive' | 'prefer-clone' | 'direct'
}

const SCARTHGAP: FetchRules = {
  absentSchemes: ['gomod', 'gomodgit'],
  standardUrls: false,
  lenientLocalFiles: false,
  mirrorsRename: true,
  severalNames: true,
  plainChecksumParameters: false,
  tagChecksRevision: false,
  striplevelAndZstd: true,
  missingBranch: 'warning',
  floatingNeedsSrcrev: true,
  gitSubdir: true,
  cloneNameBlanks: ' ()',
  defaultDestsuffix: false,
  olderTarballNames: false,
  npmDisabled: false,
  olderNpm: false,
  shallow: 'prefer-clone',
}

export const FETCH_RULES: Record<ReleaseName, FetchRules> = {
  '1.46': {
    ...SCARTHGAP,
    absentSchemes: ['az', 'crate', 'gomod', 'gomodgit', 'gs'],
    lenientLocalFiles: true,
    mirrorsRename: false,
    striplevelAndZstd: false,
    missingBranch: 'master',
    floatingNeedsSrcrev: false,
    gitSubdir: false,
    cloneNameBlanks: ' ',
    olderTarballNames: true,
    olderNpm: true,
    shallow: 'prefer-archive',
  },
  '2.8': SCARTHGAP,
  '2.18': {
    ...SCARTHGAP,
    absentSchemes: [],
    standardUrls: true,
    severalNames: false,
    plainChecksumParameters: true,
    tagChecksRevision: true,
    missingBranch: 'error',
    defaultDestsuffix: true,
    npmDisabled: true,
    shallow: 'direct',
  },
}
