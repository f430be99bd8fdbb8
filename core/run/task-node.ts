import type { Outcome, Task, TaskData, TaskDefinition, TaskState, Verdict } from '../types/task.ts'

/** The core's own view of a task. Only the run loop changes its state. */
export class TaskNode implements Task {
  deps: TaskNode[] = []
  readonly dependents: TaskNode[] = []
  usesJob = true
  state: TaskState = 'waiting'
  verdict: Verdict | undefined
  outcome: Outcome | undefined
  dropped = false
  /** How many of `deps` have no outcome yet. */
  awaitedDeps = 0

  constructor(
    readonly name: string,
    readonly index: number,
    readonly definition: TaskDefinition,
    readonly data: TaskData,
    readonly extra: boolean,
  ) {}

  toJSON(): string {
    return this.name
  }
}
