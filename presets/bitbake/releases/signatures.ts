// How releases differ in what goes into hashes, and in how those are stored.
import type { Since } from './history.ts'

export interface SignatureRules {
  /** The variables that list what base hashes, and task hashes, leave out. */
  readonly ignoredVariables: string
  readonly ignoredTasks: string
  /** BB_SIGNATURE_EXCLUDE_FLAGS is searched as text, so `vardeps` in it also excludes `deps`. */
  readonly excludedFlagsMatchAsText: boolean
  /** `contains()` tests are hashed even for an ignored or excluded variable. */
  readonly hashesIgnoredContains: boolean
  /** The `contains()` tests in a `:remove` are hashed. */
  readonly hashesRemovalTests: boolean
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
  /** The text of a function in an `addpylib` library is hashed, not only what it uses. */
  readonly hashesLibrarySource: boolean
  /** A function that a library's module imports counts as one of that module's. */
  readonly followsImportedFunctions: boolean
  /** A library function's `visitorcode` attribute says what calls to it depend on. */
  readonly libraryVisitors: boolean
  /** Library functions may declare dependencies with `bb.parse.vardeps` and `vardepsexclude`. */
  readonly libraryAnnotations: boolean
  /** A file found in a listed folder is hashed with its path below that folder. */
  readonly hashesPathsInFolders: boolean
  readonly fileOrder: 'checksum' | 'path' | 'name'
  /** Dependencies are named and ordered by recipe file or by PN. */
  readonly dependencyKey: 'file' | 'pn'
  /** Handlers get one `dataCache`, not one for each multiconfig, so other multiconfigs' tasks do not count. */
  readonly singleDataCache: boolean
  /** What precedes a task's name in the variable that holds its base hash, if there is one. */
  readonly baseHashVariable: string | null
  /** A task's older stamps are found from STAMP as well as from STAMPCLEAN. */
  readonly cleansWithoutStampClean: boolean
  readonly fileFormat: 'pickle' | 'zstd-json'
}

export const signatureRules = (since: Since): SignatureRules => ({
  ignoredVariables: since('4.0') ? 'BB_BASEHASH_IGNORE_VARS' : 'BB_HASHBASE_WHITELIST',
  ignoredTasks: since('4.0') ? 'BB_TASKHASH_IGNORE_TASKS' : 'BB_HASHTASK_WHITELIST',
  excludedFlagsMatchAsText: !since('6.1', '6.0.2', '5.0.19'),
  hashesIgnoredContains: !since('4.0'),
  hashesRemovalTests: since('4.3', '4.0.16', '3.1.31'),
  keepsUnsetValues: !since('4.0'),
  hashesValueExcludeFlag: !since('4.1', '4.0.2'),
  exportFlagIsBoolean: since('4.2'),
  forcesParserValues: since('4.2'),
  seesQuotedSubstitutions: since('5.1'),
  hashesLibrarySource: since('5.1', '5.0.3'),
  followsImportedFunctions: !since('5.1', '5.0.3'),
  libraryVisitors: since('5.1'),
  libraryAnnotations: since('5.3'),
  hashesPathsInFolders: since('4.0'),
  fileOrder: since('5.1') ? 'name' : since('4.3', '4.0.26') ? 'path' : 'checksum',
  dependencyKey: since('4.3') ? 'pn' : 'file',
  singleDataCache: !since('4.0'),
  baseHashVariable: since('4.2') ? null : since('4.0') ? 'BB_BASEHASH:task-' : 'BB_BASEHASH_task-',
  cleansWithoutStampClean: since('4.2'),
  fileFormat: since('4.0') ? 'zstd-json' : 'pickle',
})
