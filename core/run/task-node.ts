import type { Outcome, Task, TaskData, TaskDefinition, TaskState, Verdict } from '../types/task.ts'

/** The core's own view of a task. Only the run loop changes its state. */
export class TaskNode implements Task {
  deps: TaskNode[] = []
  dependents: TaskNode[] = []
  usesJob = true
  state: TaskState = 'waiting'
  verdict: Verdict | undefined
  outcome: Outcome | undefined
  dropped = false
  /** The loop has taken it on. */
  admitted = false
  /** How many of `deps` have no outcome yet. */
  awaitedDeps = 0

  constructor(
    readonly name: string,
    readonly index: number,
    readonly definition: TaskDefinition,
    readonly data: TaskData,
    readonly extra: boolean,
  ) {}

  /** Most tasks have one, and a first `push` makes room for seventeen. */
  addDependent(task: TaskNode): void {
    if (this.dependents.length === 0) this.dependents = [task]
    else this.dependents.push(task)
  }

  toJSON(): string {
    return this.name
  }
}
