import type { Plugin, Run, Task } from 'tapbake'
import type { PressureLimits } from './pressure.ts'

declare module 'tapbake' {
  interface TaskDefinition {
    /** How much of each of the scheduler's `resources` the task holds while it runs. */
    resources?: Readonly<Record<string, number>>
    /** Tasks that name the same mutex never run at the same time. */
    mutex?: string | readonly string[]
    /** The `completion` policy finishes a group before it starts on another. */
    group?: string
    /** The nice level of the task's commands, from -20 to 19: a level, not an increment. */
    nice?: number
    /** The I/O priority of the task's commands. */
    ionice?: IoPriority
    /** False keeps the task's commands from the `jobserver`, for a Makefile that is not safe in parallel. */
    jobserver?: boolean
  }
  interface Plugins {
    scheduler: SchedulerPlugin
  }
}

export type IoClass = 'realtime' | 'best-effort' | 'idle'
/** The level goes from 0, the highest priority, to 7. */
export type IoPriority = IoClass | { readonly class: IoClass; readonly level?: number }

export interface PolicyContext {
  readonly run: Run
  /** `run.tasks`: dependencies come before their dependents. */
  readonly tasks: readonly Task[]
  /** How long the task took when it last succeeded, or else an estimate. */
  durationOf(task: Task): number | undefined
}

/** Each task has a fixed priority. Among equals, the one defined first goes first. */
export interface Ranking {
  /** The highest goes first. */
  priority(task: Task): number
}

/** A task is chosen each time one could start. */
export interface Chooser {
  /** `ready` holds only tasks whose resources are free. To hold back, answer nothing; an idle run overrules that. */
  choose(context: {
    readonly ready: readonly Task[]
    readonly running: ReadonlySet<Task>
  }): Task | undefined | Promise<Task | undefined>
}

/** Called once in a run, when the first task is about to start: never if everything is up to date. */
export type Policy = (context: PolicyContext) => Ranking | Chooser | Promise<Ranking | Chooser>

/** Gives milliseconds, or nothing for a task that it does not know. */
export type Estimator = (task: Task) => number | undefined

/** The paths of two named pipes. As in GNU make's jobserver, a byte stands for a job. */
export interface JobPipes {
  readonly take: string
  readonly giveBack: string
}

export interface SchedulerOptions {
  /** A name from `policies`, a built-in name, or the policy itself. Default: `speed`. */
  readonly policy?: string | Policy
  readonly policies?: Readonly<Record<string, Policy>>
  /** How much there is of each resource. */
  readonly resources?: Readonly<Record<string, number>>
  /** While a limit is exceeded, a task starts only if none is running. */
  readonly pressure?: PressureLimits
  /** One pool of jobs for tasks and their makes: its size, or true for one job per processor. An outer make's is joined. */
  readonly jobserver?: boolean | number
}

export interface SchedulerPlugin extends Plugin {
  /** The policies by name, the built-in ones included. Add yours before `runStart`. */
  readonly policies: Map<string, Policy>
  /** By plugin name. They are asked about tasks that have no recorded duration. */
  readonly estimators?: Map<string, Estimator>
  /** A running task's end of the job pool, if there is one. Commands that a worker starts join it only this way. */
  jobPipes?(task: Task): JobPipes | undefined
  /** Changes options, up to `runStart`. `policies` and `resources` are added to those given before. */
  configure(options: SchedulerOptions): void
}
