// What the hooks are called with.
import type { Run, RunOptions } from './run.ts'
import type { Command, ExecutionResult, Outcome, Task, TaskContext, TaskData, TaskDefinition } from './task.ts'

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

export interface AttemptOptions {
  /** Aborting it ends the attempt, which then fails with the signal's reason. */
  readonly signal?: AbortSignal
  /** The attempt's whole environment, in place of `context.env`. */
  readonly env?: Command['env']
  /** The attempt's commands get the runner's stdin, stdout and stderr, and reporters keep off them meanwhile. */
  readonly terminal?: boolean
}

export interface WrapTaskContext extends ExecuteTaskContext {
  /**
   * Makes one attempt: the later `wrapTask` taps, then `executeTask`. Never rejects, and may be called again. If the
   * attempt fails, all that it started has ended by the time this settles.
   */
  next(options?: AttemptOptions): Promise<ExecutionResult>
}
