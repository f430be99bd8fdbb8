import type { ReleaseName } from './names.ts'

export interface SignatureRules {
  /** The variables that list what base hashes, and task hashes, leave out. */
  readonly ignoredVariables: string
  readonly ignoredTasks: string
  /** BB_SIGNATURE_EXCLUDE_FLAGS is searched as text, so `vardeps` in it also excludes `deps`. */
  readonly excludedFlagsMatchAsText: boolean
  /** `contains()` tests are hashed even for an ignored or excluded variable. */
  readonly hashesIgnoredContains: boolean
  /** An unset variable's value is None, not '', and a task without a body is an error. */
  readonly keepsUnsetValues: boolean
  /** The value of a `vardepvalueexclude` flag is hashed like that of any other flag. */
  readonly hashesValueExcludeFlag: boolean
  /** `export = "0"` exports nothing. */
  readonly exportFlagIsBoolean: boolean
  /** Functions are analysed with the values in BB_HASH_CODEPARSER_VALS. */
  readonly forcesParserValues: boolean
  /** Commands inside `"$(...)"` are seen. */
  readonly seesQuotedSubstitutions: boolean
  /** Library functions may declare dependencies, with `bb.parse.vardeps` or a `visitorcode` attribute. */
  readonly libraryAnnotations: boolean
  /** A file found in a listed folder is hashed with its path below that folder. */
  readonly hashesPathsInFolders: boolean
  readonly fileOrder: 'checksum' | 'path' | 'name'
  /** Dependencies are named and ordered by recipe file or by PN. By file, other multiconfigs' tasks do not count. */
  readonly dependencyKey: 'file' | 'pn'
  /** Handlers get one `dataCache`, not one for each multiconfig. */
  readonly singleDataCache: boolean
  /** What precedes a task's name in the variable that holds its base hash, if there is one. */
  readonly baseHashVariable: string | null
  /** A task's older stamps are found from STAMP as well as from STAMPCLEAN. */
  readonly cleansWithoutStampClean: boolean
  readonly fileFormat: 'pickle' | 'zstd-json'
}

const RELEASE_2_8: SignatureRules = {
  ignoredVariables: 'BB_BASEHASH_IGNORE_VARS',
  ignoredTasks: 'BB_TASKHASH_IGNORE_TASKS',
  excludedFlagsMatchAsText: false,
  hashesIgnoredContains: false,
  keepsUnsetValues: false,
  hashesValueExcludeFlag: false,
  exportFlagIsBoolean: true,
  forcesParserValues: true,
  seesQuotedSubstitutions: false,
  libraryAnnotations: false,
  hashesPathsInFolders: true,
  fileOrder: 'path',
  dependencyKey: 'pn',
  singleDataCache: false,
  baseHashVariable: null,
  cleansWithoutStampClean: true,
  fileFormat: 'zstd-json',
}

export const SIGNATURE_RULES: Record<ReleaseName, SignatureRules> = {
  '1.46': {
    ignoredVariables: 'BB_HASHBASE_WHITELIST',
    ignoredTasks: 'BB_HASHTASK_WHITELIST',
    excludedFlagsMatchAsText: true,
    hashesIgnoredContains: true,
    keepsUnsetValues: true,
    hashesValueExcludeFlag: true,
    exportFlagIsBoolean: false,
    forcesParserValues: false,
    seesQuotedSubstitutions: false,
    libraryAnnotations: false,
    hashesPathsInFolders: false,
    fileOrder: 'checksum',
    dependencyKey: 'file',
    singleDataCache: true,
    baseHashVariable: 'BB_BASEHASH_task-',
    cleansWithoutStampClean: false,
    fileFormat: 'pickle',
  },
  '2.8': RELEASE_2_8,
  '2.18': { ...RELEASE_2_8, seesQuotedSubstitutions: true, libraryAnnotations: true, fileOrder: 'name' },
}
