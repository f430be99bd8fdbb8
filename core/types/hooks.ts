import type { AsyncSeriesBailHook, AsyncSeriesHook, AsyncSeriesWaterfallHook, SyncBailHook, SyncHook } from 'tapable'
import type { ResolvedConfig } from './config.ts'
import type { RunnerEvent } from './events.ts'
import type { Run, RunOptions, RunResult } from './runner.ts'
import type {
  Cause,
  Command,
  ExecutionResult,
  Outcome,
  Task,
  TaskContext,
  TaskData,
  TaskDefinition,
  Verdict,
} from './task.ts'

/** In the order of a run. Async hooks take `tap` and `tapPromise` alike. Built-in defaults come after every tap. */
export interface Hooks {
  /** Once, after every plugin is applied. */
  readonly config: AsyncSeriesWaterfallHook<[ResolvedConfig]>
  /** At the start of each run, under the project's lock. */
  readonly defineTasks: AsyncSeriesHook<[DefineTasksContext]>
  /** The graph is known, and nothing has started. */
  readonly runStart: AsyncSeriesHook<[{ readonly run: Run }]>
  readonly plan: AsyncSeriesHook<[PlanContext]>
  /** The task's dependencies are done. Takes no job slot. Default: stale. Under `force` every answer becomes stale. */
  readonly checkTask: AsyncSeriesBailHook<[{ readonly run: Run; readonly task: Task }], Verdict | undefined>
  /** A task could start. Default: the one that has been ready for longest. */
  readonly pickTask: SyncBailHook<[PickTaskContext], PickTaskAnswer | undefined>
  /** Before a task is restored or executed: the time to remove its stamp. Not in a dry run. */
  readonly taskStart: AsyncSeriesHook<[ExecuteTaskContext]>
  /** Return nothing to pass the task on, even after doing a part of it. Default: the task's `run`. */
  readonly executeTask: AsyncSeriesBailHook<[ExecuteTaskContext], ExecutionResult | undefined>
  readonly prepareCommand: AsyncSeriesWaterfallHook<[Command]>
  /** Before dependents start, for every status but `skipped`. Not in a dry run. A tap that throws fails the task. */
  readonly taskEnd: AsyncSeriesHook<[{ readonly run: Run; readonly task: Task; readonly outcome: Outcome }]>
  /** For `--why`, on each target at the end of a dry run. Default: the reason of its verdict. */
  readonly explainTask: AsyncSeriesBailHook<[{ readonly run: Run; readonly task: Task }], readonly Cause[] | undefined>
  /** Follows `defineTasks` on every outcome, even if `runStart` was never reached. Every tap is called. */
  readonly runEnd: AsyncSeriesHook<[{ readonly run: Run; readonly result: RunResult }]>
  /** Observation only. Every tap is called. */
  readonly event: SyncHook<[RunnerEvent]>
}

export interface DefineTasksContext {
  readonly run: Run
  readonly options: RunOptions
  /** The requested names, which a tap may change. Empty when all tasks are being listed. */
  readonly targets: string[]
  /** The tasks so far, starting with the config's. */
  readonly tasks: ReadonlyMap<string, TaskDefinition>
  /** Adds a task; a name in use is an error. */
  add(name: string, definition: TaskDefinition, data?: TaskData): void
  /** Replaces keys of a task that is already defined. */
  update(name: string, changes: TaskDefinition): void
  /** Makes a name, as a target or a dependency, stand for these tasks. */
  alias(name: string, tasks: readonly string[]): void
  /** The names, reachable from `from` (default: the targets), that no task or alias has yet. */
  unresolved(from?: readonly string[]): string[]
}

export interface ExtraTask {
  readonly name: string
  readonly definition?: Omit<TaskDefinition, 'deps'>
  readonly data?: TaskData
  /** Extra tasks to wait for, however they end. */
  readonly after?: readonly Task[]
}

export interface PlanContext {
  readonly run: Run
  /** `run.tasks`: dependencies come before their dependents. */
  readonly tasks: readonly Task[]
  /** The task is neither checked nor run. It ends as `dropped` once its dependencies are done. */
  drop(task: Task): void
  isDropped(task: Task): boolean
  /** Sends a task through the run loop now, from `checkTask` to `taskEnd`. The run's own tasks wait for all of these. */
  addExtra(extra: ExtraTask): Task
  /** Settles when an extra task ends, or is skipped because the run stopped. Never rejects. */
  outcomeOf(task: Task): Promise<Outcome>
}

/**
 * `'wait'` holds the queue until a task ends or `run.wake` is called, but an idle run overrules it. `{ until }` is for
 * a choice that takes time: nothing is picked, even in an idle run, until the promise settles and the hook is asked again.
 */
export type PickTaskAnswer = Task | 'wait' | { readonly until: Promise<unknown> }

/** There are two queues, for tasks with and without `usesJob`. Each call offers one of them. */
export interface PickTaskContext {
  readonly run: Run
  readonly usesJob: boolean
  /** The tasks to choose from, oldest first. Never empty. */
  readonly ready: ReadonlySet<Task>
  /** Every task that ever joined this queue. It only grows, so a tap can feed a heap from where it last read. */
  readonly arrivals: readonly Task[]
  /** Of both queues. */
  readonly running: ReadonlySet<Task>
}

export interface ExecuteTaskContext extends TaskContext {
  readonly run: Run
}
