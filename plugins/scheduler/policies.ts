import type { Task } from 'tapbake'
import type { Policy, Ranking } from './types.ts'

/** Counting exactly takes a bit for every pair of tasks. */
const MOST_TASKS_COUNTED_EXACTLY = 8192

function rankingOf(priorities: ReadonlyMap<Task, number>): Ranking {
  return { priority: (task) => priorities.get(task) ?? 0 }
}

/** Works from the targets down, so that each task sees the values of its dependents. */
function fromTargets<Value>(tasks: readonly Task[], compute: (task: Task, above: Value[]) => Value): Map<Task, Value> {
  const values = new Map<Task, Value>()
  for (let index = tasks.length - 1; index >= 0; index--) {
    const above = tasks[index].dependents.map((dependent) => values.get(dependent) as Value)
    values.set(tasks[index], compute(tasks[index], above))
  }
  return values
}

function bitCount(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/** How many tasks wait for each, directly or not. In a large graph, one that waits along two paths counts twice. */
function waitingCounts(tasks: readonly Task[]): Map<Task, number> {
  if (tasks.length > MOST_TASKS_COUNTED_EXACTLY) {
    return fromTargets(tasks, (_, above) => above.reduce((sum, count) => sum + count, 1))
  }
  const counts = new Map<Task, number>()
  const words = Math.ceil(tasks.length / 32)
  fromTargets<Int32Array>(tasks, (task, above) => {
    const waiting = new Int32Array(words)
    waiting[counts.size >> 5] = 1 << counts.size
    for (const others of above) for (let word = 0; word < words; word++) waiting[word] |= others[word]
    let count = 0
    for (let word = 0; word < words; word++) count += bitCount(waiting[word])
    counts.set(task, count)
    return waiting
  })
  return counts
}

const basic: Policy = () => ({ priority: () => 0 })

const speed: Policy = ({ tasks }) => rankingOf(waitingCounts(tasks))

/** The further a task is into its group, the sooner it goes. Tasks with no group form one, so chains get finished. */
const completion: Policy = ({ tasks }) => {
  const waiting = waitingCounts(tasks)
  const steps = new Map<Task, number>()
  for (const task of tasks) {
    const earlier = task.deps.filter((dep) => dep.definition.group === task.definition.group)
    steps.set(
      task,
      earlier.reduce((most, dep) => Math.max(most, (steps.get(dep) ?? 0) + 1), 0),
    )
  }
  const descending = (values: Map<Task, number>, a: Task, b: Task) => (values.get(b) ?? 0) - (values.get(a) ?? 0)
  const bySpeed = tasks.toSorted((a, b) => descending(waiting, a, b) || a.index - b.index)
  const groupPlaces = new Map<string | Task, number>()
  const groupOf = (task: Task) => task.definition.group ?? task
  for (const task of bySpeed) if (!groupPlaces.has(groupOf(task))) groupPlaces.set(groupOf(task), groupPlaces.size)
  const placeOf = (task: Task) => groupPlaces.get(groupOf(task)) ?? 0
  const order = bySpeed.sort((a, b) => descending(steps, a, b) || placeOf(a) - placeOf(b))
  return rankingOf(new Map(order.map((task, place) => [task, -place])))
}

/** A task that has never run is taken to last as long as the average one. */
const criticalPath: Policy = ({ tasks, durationOf }) => {
  const known = tasks.flatMap((task) => durationOf(task) ?? [])
  const average = known.reduce((sum, duration) => sum + duration, 0) / known.length || 1
  const remaining = (task: Task, above: number[]) =>
    (durationOf(task) ?? average) + above.reduce((longest, duration) => Math.max(longest, duration), 0)
  return rankingOf(fromTargets(tasks, remaining))
}

export const BUILT_IN_POLICIES: Readonly<Record<string, Policy>> = {
  basic,
  speed,
  completion,
  'critical-path': criticalPath,
}
