// Where the time of a run went: its critical path, and its tasks in lanes.
import type { Task } from 'tapbake'

/** The chain of dependencies that took longest, first task first: no number of jobs makes the run shorter. */
export function criticalPath(tasksInOrder: readonly Task[]): Task[] {
  const chains = new Map<Task, { length: number; previous: Task | undefined }>()
  const lengthOf = (task: Task | undefined): number => (task ? (chains.get(task)?.length ?? 0) : -1)
  let last: Task | undefined
  for (const task of tasksInOrder) {
    let previous: Task | undefined
    for (const dep of task.deps) if (lengthOf(dep) > lengthOf(previous)) previous = dep
    chains.set(task, { length: Math.max(0, lengthOf(previous)) + (task.outcome?.durationMs ?? 0), previous })
    if (lengthOf(task) > lengthOf(last)) last = task
  }
  const path: Task[] = []
  for (let task = last; task; task = chains.get(task)?.previous) {
    if (task.outcome?.startedAt !== undefined) path.push(task)
  }
  return path.reverse()
}

export interface Bar {
  readonly task: Task
  readonly lane: number
  readonly startedAt: number
  readonly durationMs: number
}

/** The tasks that started, in that order, each in the first lane that was free. */
export function layOut(tasks: Iterable<Task>): Bar[] {
  const started = [...tasks].flatMap((task) => {
    const { startedAt, durationMs = 0 } = task.outcome ?? {}
    return startedAt === undefined ? [] : { task, startedAt, durationMs }
  })
  const freeAt: number[] = []
  return started
    .sort((a, b) => a.startedAt - b.startedAt)
    .map((bar) => {
      const free = freeAt.findIndex((time) => time <= bar.startedAt)
      const lane = free < 0 ? freeAt.length : free
      freeAt[lane] = bar.startedAt + bar.durationMs
      return { ...bar, lane }
    })
}
