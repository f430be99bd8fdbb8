/** What a user writes for one task. Plugins add keys by module augmentation and `runner.defineTaskKeys`. */
export interface TaskDefinition extends OfferedTaskKeys {
  /** Shown by `--list`. */
  description?: string
  /** Names of the tasks that must succeed first. */
  deps?: readonly string[]
  /** A shell line, or a function that fails by throwing. */
  run?: string | TaskFunction
  /** Added to the environment of `run`. */
  env?: Readonly<Record<string, string>>
  /** Where `run` starts, relative to the project's root. */
  cwd?: string
}

/** The keys of `runner.offerTaskKey`. They stand apart so that a plugin that claims one may narrow its type. */
export interface OfferedTaskKeys {
  /** True takes the words after `--` even if they name tasks. False refuses them. */
  args?: boolean
}

/** Ask only once every plugin is applied. */
export interface OfferedKey<Value> {
  /** False if another plugin has claimed the key. */
  readonly isOurs: boolean
  /** The task's value, or undefined if the key is not ours. */
  of(definition: TaskDefinition): Value | undefined
}

export type TaskFunction = (context: TaskContext) => unknown

/** What plugins attach to a task for themselves and each other. Add optional keys by module augmentation. */
export interface TaskData {
  /** Its output is for its log. Reporters print it only on a failure, or when asked for everything. */
  quiet?: boolean
}

/** One node of a run's graph. Every run makes its own. In JSON a task is its name. */
export interface Task {
  readonly name: string
  /** Position in the order of definition, unique within the run. */
  readonly index: number
  readonly definition: TaskDefinition
  readonly data: TaskData
  readonly deps: readonly Task[]
  /** The tasks of this run that depend on this one. */
  readonly dependents: readonly Task[]
  /** Added by `plan.addExtra`: it is not in `run.tasks`, and its failure does not fail the run. */
  readonly extra: boolean
  /** Set to false, up to and including `checkTask`, for work that the job limit should not count. */
  usesJob: boolean
  readonly state: TaskState
  /** The answer of `checkTask`, once given. */
  readonly verdict: Verdict | undefined
  readonly outcome: Outcome | undefined
}

export type TaskState = 'waiting' | 'checking' | 'ready' | 'running' | TaskStatus

export type TaskStatus =
  | 'succeeded'
  /** Up to date, so not run. */
  | 'fresh'
  | 'restored'
  /** Dropped by a `plan` tap. */
  | 'dropped'
  /** Would have run or been restored, in a dry run. */
  | 'simulated'
  | 'failed'
  /** Started, then ended by Ctrl-C or `run.stop('kill')`. */
  | 'aborted'
  /** Never started, because a dependency failed or the run stopped. */
  | 'skipped'

export interface Outcome {
  readonly status: TaskStatus
  /** Milliseconds since the epoch. Absent for a task that never started. */
  readonly startedAt?: number
  readonly durationMs: number
  readonly failure?: Failure
  /** Absent when the task printed nothing. */
  readonly logFile?: string
}

/** Why a task failed, as data. `describeFailure` words it. */
export type Failure =
  | { readonly kind: 'exit'; readonly exitCode: number; readonly command?: string }
  | { readonly kind: 'signal'; readonly signal: string; readonly command?: string }
  | { readonly kind: 'error'; readonly message: string; readonly cause?: unknown }

/** One line of an explanation, with what led to it. */
export interface Cause {
  readonly text: string
  readonly causes?: readonly Cause[]
}

export type Verdict =
  | { readonly status: 'fresh' }
  | { readonly status: 'stale'; readonly reason: string }
  | {
      readonly status: 'restorable'
      readonly reason: string
      /** Runs in place of the task. If it returns false or throws, the task runs after all. */
      readonly restore: (context: TaskContext) => Promise<boolean>
    }

/** A process to start. `prepareCommand` taps return a changed copy. */
export interface Command {
  readonly argv: readonly string[]
  /** The whole environment. */
  readonly env: Readonly<Record<string, string | undefined>>
  readonly cwd: string
  /** The keys that say how to prepare it. A worker that serves many tasks passes the keys that they share. */
  readonly definition: TaskDefinition
  /** Absent for a worker. */
  readonly task?: Task
}

/** The answer of an executor: `{}` for success. */
export interface ExecutionResult {
  readonly failure?: Failure
}

export interface Progress {
  readonly done?: number
  readonly total?: number
  readonly unit?: 'bytes'
  readonly text?: string
}

export interface SpawnOptions {
  /** Aborting it ends the command and all that it started: SIGTERM, then SIGKILL. The command counts as failed. */
  readonly signal?: AbortSignal
  /** The time between those two, also when the task fails. Default: 3000. */
  readonly graceMs?: number
  /** Takes the output in place of the task's log. */
  onOutput?(chunk: Uint8Array): void
}

/** A command that was started, and the promise of its end. */
export interface TaskProcess<Result> extends Promise<Result> {
  /** The id of its process group. Undefined if it could not start. */
  readonly pid: Promise<number | undefined>
  /** Signals the command and all that it started. Default: SIGTERM. */
  kill(signal?: NodeJS.Signals): void
}

/** What a running task can do. Given to `run` functions, restores, and `taskStart` and `executeTask` taps. */
export interface TaskContext {
  readonly task: Task
  /** The absolute folder that the task runs in. */
  readonly cwd: string
  /** The runner's environment with the task's `env` on top. */
  readonly env: Readonly<Record<string, string | undefined>>
  /** The command line's words after `--`, if they are for this task. */
  readonly args: readonly string[]
  /** Aborts on Ctrl-C, `run.stop('kill')` or a time-out. Its `reason` is the name of the signal to pass on. */
  readonly signal: AbortSignal
  /** Appends to the task's log and emits `taskOutput`. */
  write(output: string | Uint8Array): void
  /** Writes one line. */
  log(line: string): void
  progress(progress: Progress): void
  /** Names a log that the executor writes itself. From then on `write` only emits `taskOutput`. */
  useLogFile(path: string): void
  /** The command for a shell line or an argument list, after `prepareCommand`. */
  prepare(command: string | readonly string[]): Promise<Command>
  /** Runs a command as it is, in its own process group, with its output in the log. It ends if the task fails. */
  spawn(command: Pick<Command, 'argv' | 'env' | 'cwd'>, options?: SpawnOptions): TaskProcess<ExecutionResult>
  /** Prepares and spawns a command, and throws if it fails. */
  exec(command: string | readonly string[], options?: SpawnOptions): TaskProcess<void>
  /**
   * Until the task ends, a process group started elsewhere gets its signals and dies with the runner. It may be a
   * worker that other tasks need, so an ordinary failure ends it only with `endOnFailure`. `guard: false` is for a group
   * that dies with the runner by itself, and spares starting the process that would see to that.
   */
  adoptProcessGroup(pid: number, options?: { readonly endOnFailure?: boolean; readonly guard?: boolean }): void
  /** Lends the task's job slot to others during `work`, such as a download, then waits to get one back. */
  withoutJob<T>(work: () => Promise<T>): Promise<T>
}
