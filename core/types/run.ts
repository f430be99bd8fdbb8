// One run: what it is asked, what it shows to plugins, and how it ended.
import type { Cause, Task, TaskStatus } from './task.ts'

export interface RunOptions {
  /** Overrides `runner.jobs`. */
  readonly jobs?: number
  readonly keepGoing?: boolean
  /** Runs every task, fresh or not. */
  readonly force?: boolean
  readonly dryRun?: boolean
  /** A dry run that fills `result.explanations`. */
  readonly why?: boolean
  /** Finishes each target, with all that it needs, before the next one starts. */
  readonly serial?: boolean
  /** Passed to the targets: appended to a shell line, quoted, and given to a function as `context.args`. */
  readonly args?: readonly string[]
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
  /** If this run succeeds, another follows for these targets, and gives the result. False in such a second run. */
  followWith(targets: readonly string[]): boolean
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
