// How releases differ in reading configuration and recipes.
import type { Since } from './history.ts'
import type { Branch } from './names.ts'

export interface LanguageRules {
  /** What `bb.__version__` says. */
  readonly version: string
  /** What joins a variable's name to an override or a package name. */
  readonly separator: ':' | '_'
  /** The directives that not every release has. */
  readonly directives: readonly string[]
  /** `addfragments` takes a third variable, which lists fragments such as `machine/NAME` that need no file. */
  readonly builtInFragments: boolean
  /** Variables that are an error to set, each with its new name, or with a sentence that explains. */
  readonly renamedVariables: Readonly<Record<string, string>>
  readonly environment: {
    /** Replaces the list of variables let in. */
    readonly passthrough: string
    /** Adds to that list. */
    readonly additions: string
    /** Let in and exported by default. */
    readonly exported: readonly string[]
  }
  /** Lists the variables whose change does not outdate the parse cache. */
  readonly configHashIgnoreVariable: string
  /** BB_CURRENT_MC in the default configuration. */
  readonly defaultMulticonfig: string
  /** Variables that BitBake itself defines, of those that not every release has. */
  readonly builtInVariables: readonly string[]
  /** `classes-global` and `classes-recipe` are searched before `classes`. */
  readonly classFolders: boolean
  /** `${@...}` may hold balanced braces. */
  readonly bracesInInlinePython: boolean
  /** `${@...}` is left as it is while it holds a reference to an unset variable. */
  readonly inlinePythonWaitsForReferences: boolean
  /** A variable whose only appends are inactive reads as empty, not as unset. */
  readonly inactiveAppendSets: boolean
  /** `A[flag] ??= "x"` is a weak default, not an assignment. */
  readonly weakFlags: boolean
  /** `addtask` takes several tasks, and it and `deltask` take a trailing comment. */
  readonly addtaskTakesList: boolean
  /** `addtask` puts `do_` before the tasks after `before` and `after` too. */
  readonly addtaskPrefixesNeighbours: boolean
  /** `deltask` takes several tasks and expands them. */
  readonly deltaskTakesList: boolean
  readonly warnsOfTightAssignment: boolean
  /** `+= "x"` alone is an error, where it used to set a variable named `+`. */
  readonly refusesNamelessAssignment: boolean
  /** EXPORT_FUNCTIONS marks its wrappers by a comment in their text, not by a flag. */
  readonly exportFunctionsComment: boolean
  /** The flags that EXPORT_FUNCTIONS copies from a function to the class's version of it. */
  readonly exportFunctionsCopies: readonly string[]
  /** Deferred classes are read for each variant, before its BBCLASSEXTEND class, and not once for all of them. */
  readonly defersPerVariant: boolean
  /** BB_DEFER_BBCLASSES and the RecipePreDeferredInherits event. */
  readonly deferredClassList: boolean
  /** BB_RECIPE_VIRTUAL_PROVIDERS. */
  readonly recipeVirtualProviders: boolean
  /** It is an error to set SRCREV to AUTOREV after the fetcher has read it. */
  readonly refusesLateAutorev: boolean
  /** The layer series variables are hidden while layers are read, and come back sorted. */
  readonly hidesLayerSeries: boolean
  readonly danglingAppendsMayWarn: boolean
  /** `export` and `unexport` flags are read as booleans, so "0" is off. */
  readonly booleanExportFlags: boolean
  /** In `bitbake -e`, a comment gives each shell function's place. */
  readonly emitsFunctionPlace: boolean
  readonly escapesBackquotes: boolean
  /** `bitbake -e` shows a variant, or a recipe in a multiconfig, as belonging to no layer. */
  readonly showsVariantsWithoutLayer: boolean
}

const EXPORTED = ['BB_TASKHASH', 'HOME', 'LOGNAME', 'PATH', 'PWD', 'SHELL', 'USER', 'LC_ALL', 'BBSERVER']

const RENAMED = {
  BB_ENV_WHITELIST: 'BB_ENV_PASSTHROUGH',
  BB_ENV_EXTRAWHITE: 'BB_ENV_PASSTHROUGH_ADDITIONS',
  BB_HASHBASE_WHITELIST: 'BB_BASEHASH_IGNORE_VARS',
  BB_HASHCONFIG_WHITELIST: 'BB_HASHCONFIG_IGNORE_VARS',
  BB_HASHTASK_WHITELIST: 'BB_TASKHASH_IGNORE_TASKS',
  BB_SETSCENE_ENFORCE_WHITELIST: 'BB_SETSCENE_ENFORCE_IGNORE_TASKS',
  MULTI_PROVIDER_WHITELIST: 'BB_MULTI_PROVIDER_ALLOWED',
  BB_STAMP_WHITELIST: 'no longer exists in this BitBake release',
  BB_STAMP_POLICY: 'no longer exists in this BitBake release',
}

function versionOf(branch: Branch['name'], since: Since): string {
  if (branch === '2.8' && since('5.1', '5.0.13')) return '2.8.1'
  if (branch === '2.12' && since('5.3', '5.2.4')) return '2.12.1'
  return branch === '2.10' ? '2.9.1' : `${branch}.0`
}

export const languageRules = (since: Since, branch: Branch['name']): LanguageRules => ({
  version: versionOf(branch, since),
  separator: since('4.0') ? ':' : '_',
  directives: [
    ...(since('4.2') ? ['addpylib'] : []),
    ...(since('5.0') ? ['inherit_defer'] : []),
    ...(since('5.2') ? ['include_all', 'addfragments'] : []),
  ],
  builtInFragments: since('5.3'),
  renamedVariables: since('4.0') ? RENAMED : {},
  environment: since('4.0')
    ? { passthrough: 'BB_ENV_PASSTHROUGH', additions: 'BB_ENV_PASSTHROUGH_ADDITIONS', exported: EXPORTED }
    : { passthrough: 'BB_ENV_WHITELIST', additions: 'BB_ENV_EXTRAWHITE', exported: [...EXPORTED, 'TERM'] },
  configHashIgnoreVariable: since('4.0') ? 'BB_HASHCONFIG_IGNORE_VARS' : 'BB_HASHCONFIG_WHITELIST',
  defaultMulticonfig: since('5.2') ? '' : 'default',
  builtInVariables: [
    ...(since('4.2') ? ['BB_CACHEDIR'] : []),
    ...(since('4.3') ? ['FILE_LAYERNAME'] : []),
    ...(since('6.0') ? ['__BB_RECIPE_FILE'] : []),
  ],
  classFolders: since('4.1'),
  bracesInInlinePython: since('4.2'),
  inlinePythonWaitsForReferences: since('4.0'),
  inactiveAppendSets: !since('4.0'),
  weakFlags: since('5.2'),
  addtaskTakesList: since('5.1'),
  addtaskPrefixesNeighbours: since('5.1'),
  deltaskTakesList: since('4.0'),
  warnsOfTightAssignment: since('5.3'),
  refusesNamelessAssignment: since('5.2'),
  exportFunctionsComment: since('5.0'),
  exportFunctionsCopies: since('4.0') ? ['dirs', 'cleandirs', 'fakeroot'] : ['dirs'],
  defersPerVariant: since('5.3', '5.0.11'),
  deferredClassList: since('5.3'),
  recipeVirtualProviders: since('5.2'),
  refusesLateAutorev: since('4.2'),
  hidesLayerSeries: since('4.2'),
  danglingAppendsMayWarn: !since('5.2'),
  booleanExportFlags: since('4.2'),
  emitsFunctionPlace: since('4.0'),
  escapesBackquotes: since('5.3'),
  showsVariantsWithoutLayer: true,
})
