// What a plugin is, and what it is given. These types refer to each other, so they share a file.
import type { AsyncSeriesBailHook, AsyncSeriesHook, AsyncSeriesWaterfallHook, SyncBailHook, SyncHook } from 'tapable'
import type { GenericSchema } from 'valibot'
import type { RunnerEvent } from './events.ts'
import type { Flag, Flags } from './flags.ts'
import type {
  DefineTasksContext,
  ExecuteTaskContext,
  PickTaskAnswer,
  PickTaskContext,
  PlanContext,
  WrapTaskContext,
} from './hooks.ts'
import type { Run, RunOptions, RunResult } from './run.ts'
import type {
  Cause,
  Command,
  ExecutionResult,
  OfferedKey,
  OfferedTaskKeys,
  Outcome,
  Task,
  TaskDefinition,
  Verdict,
} from './task.ts'

export interface Plugin {
  /** Unique in a runner: a later plugin of the same name replaces the earlier one, in its place. */
  readonly name: string
  /** Read before any plugin is applied, so that `apply` finds the values in `runner.flags`. */
  readonly commandLine?: CommandLine
  apply(runner: Runner): void | Promise<void>
}

/** What a plugin adds to the `tapbake` command, by name. */
export interface CommandLine {
  readonly flags?: Readonly<Record<string, PluginFlag>>
  /** A task of the same name wins. */
  readonly commands?: Readonly<Record<string, Subcommand>>
}

export interface PluginFlag extends Flag {
  /** The values that the shell offers. Default: `choices`. */
  complete?(runner: Runner): readonly string[] | Promise<readonly string[]>
  /** What the flag, when given, adds to the run's options. */
  runOptions?(runner: Runner): RunOptions
  /** Takes the whole command over, before any plugin is applied, unless it returns nothing. Gives the exit code. */
  supervise?(command: { readonly args: readonly string[]; readonly configFile: string }): Promise<number> | undefined
}

export interface Subcommand {
  readonly describe: string
  /** How `--help` shows the words that it takes, such as `[NAME...]`. Without this it takes none. */
  readonly args?: string
  /** It takes these, the plugins' flags and `--config`. */
  readonly flags?: Readonly<Record<string, PluginFlag>>
  /** It needs no config, and gets a runner without one. Only built-in commands are found where there is none. */
  readonly standalone?: boolean
  /** The words that the shell offers. */
  complete?(runner: Runner): readonly string[] | Promise<readonly string[]>
  /** A number is the exit code. */
  run(context: { readonly runner: Runner; readonly args: readonly string[]; print(text: string): void }): unknown
}

/** Plugins by name, for `runner.findPlugin`. A plugin with an API adds itself by module augmentation. */
export interface Plugins {
  watch: WatchPlugin
}

/** Relative paths start at the project's root. */
export interface WatchedPaths {
  /** Exact paths. They need not exist yet. */
  readonly files?: readonly string[]
  /** Patterns, as in a task's `inputs`. */
  readonly globs?: readonly string[]
  /** Files and folders that the run writes: no change in them starts another. */
  readonly ignore?: readonly string[]
}

/** Present only under `--watch`. */
export interface WatchPlugin extends Plugin {
  /** Watches more than the tasks' `inputs`. The files may have been read already: an edit since the run began counts. */
  add(paths: WatchedPaths): void
  /** True once this run is being ended for a change, so that another follows. */
  readonly superseded: boolean
}

/**
 * An object, a name (built-in, package or `./path`), or `[name, options]`. `[name, false]` turns off what a preset
 * added. The default export of a named module is the object, or a function from options to it.
 */
export type Entry<T> = T | string | readonly [name: string, options?: unknown] | false | null | undefined

/** The config with its presets folded in. */
export interface ResolvedConfig {
  /** A `config` tap may add to these. */
  plugins: Entry<Plugin>[]
  tasks: Record<string, TaskDefinition>
  defaultTasks?: readonly string[]
  jobs?: number
}

/** The runner awaits what a plain tap returns, so a tap need make a promise only when it has to wait. */
type Awaiting<Hook> = Hook extends { tap(options: infer Options, fn: (argument: infer Argument) => infer Answer): void }
  ? Hook & { tap(options: Options, fn: (argument: Argument) => Answer | Promise<Answer>): void }
  : never

/** In the order of a run. Async hooks take `tap` and `tapPromise` alike. Built-in defaults come after every tap. */
export interface Hooks {
  /** Once, after every plugin is applied. */
  readonly config: Awaiting<AsyncSeriesWaterfallHook<[ResolvedConfig]>>
  /** At the start of each run, under the project's lock. */
  readonly defineTasks: AsyncSeriesHook<[DefineTasksContext]>
  /** The graph is known, and nothing has started. */
  readonly runStart: AsyncSeriesHook<[{ readonly run: Run }]>
  readonly plan: AsyncSeriesHook<[PlanContext]>
  /** The task's dependencies are done. Takes no job slot. Default: stale. Under `force` every answer becomes stale. */
  readonly checkTask: Awaiting<AsyncSeriesBailHook<[{ readonly run: Run; readonly task: Task }], Verdict | undefined>>
  /** A task could start. Default: the one that has been ready for longest. */
  readonly pickTask: SyncBailHook<[PickTaskContext], PickTaskAnswer | undefined>
  /** Before a task is restored or executed: the time to remove its stamp. Not in a dry run. */
  readonly taskStart: AsyncSeriesHook<[ExecuteTaskContext]>
  /**
   * Goes around execution, the lowest stage outermost: `interactive` is at -300, `retry` at -200 and `timeout` at -100.
   * A tap that returns nothing keeps the result of its last `next`, or passes the task on if it made none.
   */
  readonly wrapTask: Awaiting<AsyncSeriesBailHook<[WrapTaskContext], ExecutionResult | undefined>>
  /** Return nothing to pass the task on, even after doing a part of it. Default: the task's `run`. */
  readonly executeTask: Awaiting<AsyncSeriesBailHook<[ExecuteTaskContext], ExecutionResult | undefined>>
  readonly prepareCommand: Awaiting<AsyncSeriesWaterfallHook<[Command]>>
  /** Before dependents start, for every status but `skipped`. Not in a dry run. A tap that throws fails the task. */
  readonly taskEnd: AsyncSeriesHook<[{ readonly run: Run; readonly task: Task; readonly outcome: Outcome }]>
  /** For `--why`, on each target at the end of a dry run. Default: the reason of its verdict. */
  readonly explainTask: Awaiting<
    AsyncSeriesBailHook<[{ readonly run: Run; readonly task: Task }], readonly Cause[] | undefined>
  >
  /** Follows `defineTasks` on every outcome, even if `runStart` was never reached. Every tap is called. */
  readonly runEnd: AsyncSeriesHook<[{ readonly run: Run; readonly result: RunResult }]>
  /** After the `runEnd` event, without the project's lock, while signals still stop the run. Every tap is called. */
  readonly afterRun: AsyncSeriesHook<[{ readonly run: Run; readonly result: RunResult }]>
  /** Observation only. Every tap is called. */
  readonly event: SyncHook<[RunnerEvent]>
}

export interface Runner {
  readonly hooks: Hooks
  /** The folder of the config. Relative paths start here. */
  readonly rootDir: string
  /** Absolute. A plugin keeps its files in a subfolder of its own name. */
  readonly stateDir: string
  readonly configFile: string | undefined
  /** Final after the `config` hook. */
  readonly config: Readonly<ResolvedConfig>
  /** The environment that tasks start from. */
  readonly env: Readonly<Record<string, string | undefined>>
  /** The command line's, or those given to `createRunner`. */
  readonly flags: Flags
  /** The job limit, unless the run's options give one. A plugin may set it at any time. */
  jobs: number
  /** Claims task keys, each with a valibot schema. The schemas only validate: values reach tasks as written. */
  defineTaskKeys(schemas: { readonly [Key in keyof TaskDefinition]?: GenericSchema }): void
  /** Like `defineTaskKeys`, but the key goes to any plugin that claims it, whatever their order. */
  offerTaskKey<Key extends keyof OfferedTaskKeys>(key: Key, schema: GenericSchema): OfferedKey<OfferedTaskKeys[Key]>
  /** Works from `apply` on, whatever the order of the plugins. */
  findPlugin<Name extends keyof Plugins>(name: Name): Plugins[Name] | undefined
  findPlugin<Found extends Plugin = Plugin>(name: string): Found | undefined
  /** Sends a command through the `prepareCommand` taps. */
  prepareCommand(command: Command): Promise<Command>
  /** Kills a worker's process group if the runner dies. Call the result once the group has ended. */
  guardProcessGroup(pid: number): () => void
  emit(event: RunnerEvent): void
  info(text: string, task?: Task): void
  warn(text: string, task?: Task): void
  /** Resolves when tasks fail too. Rejects for bad usage or config, or a plugin's fault outside a task. */
  run(targets?: readonly string[], options?: RunOptions): Promise<RunResult>
}
