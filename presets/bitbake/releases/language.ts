import type { ReleaseName } from './names.ts'

export interface LanguageRules {
  /** What `bb.__version__` says. */
  readonly version: string
  /** The LAYERSERIES_CORENAMES values that choose this release. */
  readonly series: readonly string[]
  /** What joins a variable's name to an override or a package name. */
  readonly separator: ':' | '_'
  /** The directives that not every release has. */
  readonly directives: readonly string[]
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
  /** EXPORT_FUNCTIONS marks its wrappers by a comment in their text, not by a flag. */
  readonly exportFunctionsComment: boolean
  /** BB_DEFER_BBCLASSES and the RecipePreDeferredInherits event. */
  readonly deferredClassList: boolean
  /** BB_RECIPE_VIRTUAL_PROVIDERS. */
  readonly recipeVirtualProviders: boolean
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

const DUNFELL: LanguageRules = {
  version: '1.46.0',
  series: ['rocko', 'sumo', 'thud', 'warrior', 'zeus', 'dunfell', 'gatesgarth', 'hardknott'],
  separator: '_',
  directives: [],
  renamedVariables: {},
  environment: { passthrough: 'BB_ENV_WHITELIST', additions: 'BB_ENV_EXTRAWHITE', exported: [...EXPORTED, 'TERM'] },
  configHashIgnoreVariable: 'BB_HASHCONFIG_WHITELIST',
  defaultMulticonfig: 'default',
  builtInVariables: [],
  classFolders: false,
  bracesInInlinePython: false,
  inlinePythonWaitsForReferences: false,
  inactiveAppendSets: true,
  weakFlags: false,
  addtaskTakesList: false,
  addtaskPrefixesNeighbours: false,
  deltaskTakesList: false,
  warnsOfTightAssignment: false,
  exportFunctionsComment: false,
  deferredClassList: false,
  recipeVirtualProviders: false,
  hidesLayerSeries: false,
  danglingAppendsMayWarn: true,
  booleanExportFlags: false,
  emitsFunctionPlace: false,
  escapesBackquotes: false,
  showsVariantsWithoutLayer: true,
}

const SCARTHGAP: LanguageRules = {
  ...DUNFELL,
  version: '2.8.1',
  series: ['honister', 'kirkstone', 'langdale', 'mickledore', 'nanbield', 'scarthgap', 'styhead'],
  separator: ':',
  directives: ['inherit_defer', 'addpylib'],
  renamedVariables: {
    BB_ENV_WHITELIST: 'BB_ENV_PASSTHROUGH',
    BB_ENV_EXTRAWHITE: 'BB_ENV_PASSTHROUGH_ADDITIONS',
    BB_HASHBASE_WHITELIST: 'BB_BASEHASH_IGNORE_VARS',
    BB_HASHCONFIG_WHITELIST: 'BB_HASHCONFIG_IGNORE_VARS',
    BB_HASHTASK_WHITELIST: 'BB_TASKHASH_IGNORE_TASKS',
    BB_SETSCENE_ENFORCE_WHITELIST: 'BB_SETSCENE_ENFORCE_IGNORE_TASKS',
    MULTI_PROVIDER_WHITELIST: 'BB_MULTI_PROVIDER_ALLOWED',
    BB_STAMP_WHITELIST: 'no longer exists in this BitBake release',
    BB_STAMP_POLICY: 'no longer exists in this BitBake release',
  },
  environment: { passthrough: 'BB_ENV_PASSTHROUGH', additions: 'BB_ENV_PASSTHROUGH_ADDITIONS', exported: EXPORTED },
  configHashIgnoreVariable: 'BB_HASHCONFIG_IGNORE_VARS',
  builtInVariables: ['BB_CACHEDIR', 'FILE_LAYERNAME'],
  classFolders: true,
  bracesInInlinePython: true,
  inlinePythonWaitsForReferences: true,
  inactiveAppendSets: false,
  deltaskTakesList: true,
  exportFunctionsComment: true,
  hidesLayerSeries: true,
  booleanExportFlags: true,
  emitsFunctionPlace: true,
}

const WRYNOSE: LanguageRules = {
  ...SCARTHGAP,
  version: '2.18.0',
  series: ['walnascar', 'whinlatter', 'wrynose'],
  directives: [...SCARTHGAP.directives, 'include_all', 'addfragments'],
  defaultMulticonfig: '',
  builtInVariables: [...SCARTHGAP.builtInVariables, '__BB_RECIPE_FILE'],
  weakFlags: true,
  addtaskTakesList: true,
  addtaskPrefixesNeighbours: true,
  warnsOfTightAssignment: true,
  deferredClassList: true,
  recipeVirtualProviders: true,
  danglingAppendsMayWarn: false,
  escapesBackquotes: true,
}

export const LANGUAGE_RULES: Record<ReleaseName, LanguageRules> = {
  '1.46': DUNFELL,
  '2.8': SCARTHGAP,
  '2.18': WRYNOSE,
}
