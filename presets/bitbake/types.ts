// What users and plugin authors see of the preset.
import type { AsyncSeriesBailHook, AsyncSeriesHook, SyncHook } from 'tapable'
import type { Plugin } from 'tapbake'

declare module 'tapbake' {
  interface TaskData {
    /** Present on every task that comes from a recipe. */
    bitbake?: RecipeTaskData
  }
  interface Plugins {
    bitbake: BitbakePlugin
  }
}

/** Expanded values by name; undefined for a variable that is not set. */
export type Variables = Record<string, string | undefined>

export interface Recipe {
  /** PN. */
  readonly name: string
  /** PV. */
  readonly version: string
  readonly file: string
  /** Empty, or the variant from BBCLASSEXTEND or BBVERSIONS, such as `native`. */
  readonly variant: string
  /** Empty for the default configuration. */
  readonly multiconfig: string
}

/** The methods work until the run ends. */
export interface RecipeTaskData {
  /** BitBake's task id, such as `/layer/app_1.0.bb:do_compile`. */
  readonly id: string
  /** With `do_`, and without `_setscene`. */
  readonly name: string
  readonly recipe: Recipe
  /** True for the extra task that tries to restore `name` in place of running it. */
  readonly setscene: boolean
  /** The recipe's variables, as `bitbake -e` shows them. */
  variables(names: readonly string[]): Promise<Variables>
  /** The task's hash, from `checkTask` on. */
  hash(): string
}

/** A name is `NAME`, with any overrides, or `NAME[flag]`. Each change acts as one further line of metadata. */
export interface EditableVariables {
  /** Expanded, with the changes made so far. */
  variables(names: readonly string[]): Promise<Variables>
  /** `NAME = "value"`. */
  set(name: string, value: string): void
  /** `NAME:append = "text"`, so no space is added. */
  append(name: string, text: string): void
  prepend(name: string, text: string): void
  remove(name: string, words: string): void
  unset(name: string): void
}

export interface ProviderChoice {
  /** A target, or a word of DEPENDS or RDEPENDS. */
  readonly name: string
  readonly kind: 'build' | 'runtime'
  readonly multiconfig: string
  /** Never empty. The first is what the metadata prefers. */
  readonly candidates: readonly Recipe[]
}

export type QueueStats = Readonly<
  Record<
    | 'total'
    | 'completed'
    | 'skipped'
    | 'failed'
    | 'active'
    | `setscene_${'total' | 'active' | 'covered' | 'notcovered'}`,
    number
  >
>

export interface QueueEventFields {
  /** As in `RecipeTaskData`. */
  readonly id: string
  readonly hash: string
  readonly stats: QueueStats
}

export interface TaskEventFields {
  readonly id: string
  /** With `do_`, and with `_setscene` for a restore. */
  readonly task: string
  readonly recipe: Recipe
  readonly logFile: string | undefined
}

/** The fields of each event, by the name that it has in an `eventmask`. */
export interface BitbakeEvents {
  'bb.event.ParseCompleted': Record<'files' | 'cached' | 'parsed' | 'targets' | 'skipped' | 'masked' | 'errors', number>
  'bb.event.BuildInit': { targets: readonly string[] }
  'bb.event.TreeDataPreparationStarted': object
  'bb.event.TreeDataPreparationCompleted': { total: number }
  'bb.event.NoProvider': {
    name: string
    runtime: boolean
    dependees: readonly string[]
    reasons: readonly string[]
    nearNames: readonly string[]
  }
  'bb.event.MultipleProviders': { name: string; runtime: boolean; candidates: readonly string[] }
  'bb.event.BuildStarted': { name: string; targets: readonly string[] }
  /** The tables of BitBake's `_depgraph`, such as `pn` and `tdepends`. */
  'bb.event.DepTreeGenerated': { graph: Readonly<Record<string, unknown>> }
  /** By task id. */
  'bb.event.StaleSetSceneTasks': { stamps: Readonly<Record<string, readonly string[]>> }
  'bb.runqueue.sceneQueueTaskStarted': QueueEventFields
  'bb.runqueue.sceneQueueTaskCompleted': QueueEventFields
  'bb.runqueue.sceneQueueTaskFailed': QueueEventFields
  'bb.runqueue.sceneQueueComplete': { stats: QueueStats }
  'bb.runqueue.runQueueTaskStarted': QueueEventFields & { noexec: boolean }
  'bb.runqueue.runQueueTaskCompleted': QueueEventFields
  'bb.runqueue.runQueueTaskFailed': QueueEventFields
  'bb.runqueue.runQueueTaskSkipped': QueueEventFields & { reason: 'existing' | 'covered' }
  'bb.runqueue.runQueueExitWait': { running: number }
  'bb.build.TaskStarted': TaskEventFields & { pid: number }
  /** `percent` is negative when the task cannot tell. */
  'bb.build.TaskProgress': TaskEventFields & { percent: number; rate: string | undefined }
  'bb.build.TaskSucceeded': TaskEventFields
  'bb.build.TaskFailed': TaskEventFields
  /** A restore has failed. */
  'bb.build.TaskFailedSilent': TaskEventFields
  /** In seconds since the epoch. */
  'bb.event.HeartbeatEvent': { time: number }
  'bb.event.DiskFull': { device: string; kind: 'disk' | 'inode'; free: number; dir: string }
  /** `interrupted` is 1 if running tasks were waited for, and 2 if they were ended. */
  'bb.event.BuildCompleted': {
    name: string
    targets: readonly string[]
    total: number
    failures: number
    interrupted: 0 | 1 | 2
  }
  'bb.cooker.CookerExit': object
}

export type BitbakeEvent<Type extends keyof BitbakeEvents = keyof BitbakeEvents> = {
  [T in Type]: Readonly<{ type: T } & BitbakeEvents[T]>
}[Type]

/** Tap these from `apply`. */
export interface BitbakeHooks {
  /** For each configuration, once its files and classes are read, and before its ConfigParsed handlers. */
  readonly configParsed: AsyncSeriesHook<[EditableVariables & { readonly multiconfig: string }]>
  /**
   * For each variant of each recipe, cached or not, once its files are read, and before its anonymous functions. A tap
   * that does not do as it did when the recipe was cached is called again, on a new parse.
   */
  readonly recipeParsed: AsyncSeriesHook<[EditableVariables & { readonly recipe: Omit<Recipe, 'version'> }]>
  /** For each name that a build needs. Return one of the candidates to overrule the metadata. */
  readonly chooseProvider: AsyncSeriesBailHook<[ProviderChoice], Recipe | undefined>
  /** Observation only. */
  readonly event: SyncHook<[BitbakeEvent]>
}

export interface BitbakePlugin extends Plugin {
  readonly hooks: BitbakeHooks
  /** The configuration's variables, during a run that has recipe tasks. */
  variables(names: readonly string[], multiconfig?: string): Promise<Variables>
}

export interface BitbakeOptions {
  /** The folder with `conf/bblayers.conf`, from the project's root. Default: the root. */
  readonly buildDir?: string
  /** The BitBake release to follow, such as `2.8` or `yocto-5.0.18`. Default: the one that the layers are used with. */
  readonly release?: string
  /** Files to read before bitbake.conf, as with `-r`. */
  readonly read?: readonly string[]
  /** Files to read after bitbake.conf, as with `-R`. */
  readonly postread?: readonly string[]
  /** Added to ASSUME_PROVIDED, as with `-I`. */
  readonly assumeProvided?: readonly string[]
  /** `off`, `skip` and `only` stand for `--no-setscene`, `--skip-setscene` and `--setscene-only`. */
  readonly setscene?: 'on' | 'off' | 'skip' | 'only'
  /** Tasks of the config that recipe tasks wait for, as in `{ 'app:do_compile': ['generate'] }`. */
  readonly deps?: Readonly<Record<string, readonly string[]>>
}
