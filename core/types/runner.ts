import type { GenericSchema } from 'valibot'
import type { Config, Entry, Plugin, Plugins, Preset, ResolvedConfig } from './config.ts'
import type { RunnerEvent } from './events.ts'
import type { Hooks } from './hooks.ts'
import type { Cause, Command, Task, TaskDefinition, TaskStatus } from './task.ts'

export interface RunnerOptions {
  /** Where the search for a config starts. With `config`, the project's root. Default: the current folder. */
  cwd?: string
  /** An inline config: no file is looked for, and no loader is imported. */
  config?: Config
  configFile?: string
  /** The project's root, where the paths in the config start. Default: the config's folder. */
  rootDir?: string
  /** Applied before the config's presets, as if listed first. */
  presets?: readonly Entry<Preset>[]
  /** Applied after the config's plugins, as if listed last. */
  plugins?: readonly Entry<Plugin>[]
  /** The environment that tasks start from. Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
}

export interface RunOptions {
  /** Overrides `runner.jobs`. */
  readonly jobs?: number
  readonly keepGoing?: boolean
  /** Runs every task, fresh or not. */
  readonly force?: boolean
  readonly dryRun?: boolean
  /** A dry run that fills `result.explanations`. */
  readonly why?: boolean
  /** Ends after `defineTasks`, with `result.tasks` filled in. With no targets, that is every task. */
  readonly graphOnly?: boolean
  /** Writes a trace to this file. Plugins add to it with `profile` events. */
  readonly profile?: string
  /** For command lines: SIGINT, SIGTERM and SIGHUP interrupt the run, and a second one kills. */
  readonly handleSignals?: boolean
  /** Aborting it is like one Ctrl-C. */
  readonly signal?: AbortSignal
  /** False when the caller keeps other runs out by itself. */
  readonly lock?: boolean
}

/** `drain` lets running tasks finish; `kill` ends them. Neither starts another. */
export type StopMode = 'drain' | 'kill'

export interface Run {
  readonly options: RunOptions
  /** Empty until `runStart`. */
  readonly targets: readonly Task[]
  /** The targets and all that they need, dependencies first. Empty until `runStart`. */
  readonly tasks: readonly Task[]
  readonly jobs: number
  /** True once no more tasks will start. */
  readonly stopping: boolean
  /** Aborts on Ctrl-C or `stop('kill')`, for long work in `defineTasks`, `plan` and `checkTask`. */
  readonly signal: AbortSignal
  task(name: string): Task | undefined
  /** Stops the run and makes it fail. */
  stop(mode: StopMode, reason: string): void
  /** Asks `pickTask` again, after a `'wait'`. The end of any task does so too. */
  wake(): void
}

export interface RunResult {
  readonly status: 'succeeded' | 'failed' | 'interrupted'
  /** 0; 1 for a failure; 2 for bad usage or config; 128 plus the signal's number after an interrupt. */
  readonly exitCode: number
  readonly durationMs: number
  readonly tasks: readonly Task[]
  readonly failed: readonly Task[]
  /** Extra tasks are not counted. */
  readonly counts: Readonly<Record<TaskStatus, number>>
  /** The reason given to `run.stop`. */
  readonly stopReason?: string
  /** What `runner.run` is about to reject with. Only `runEnd` sees this. */
  readonly error?: Error
  readonly explanations?: readonly { readonly task: Task; readonly causes: readonly Cause[] }[]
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
  /** The job limit, unless the run's options give one. A plugin may set it at any time. */
  jobs: number
  /** Claims task keys, each with a valibot schema. The schemas only validate: values reach tasks as written. */
  defineTaskKeys(schemas: { readonly [Key in keyof TaskDefinition]?: GenericSchema }): void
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
