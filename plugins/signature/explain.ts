import type { Cause, Task } from 'tapbake'
import type { Difference } from './differences.ts'
import type { Tracker } from './tracker.ts'

const MOST_LEVELS = 12
const MOST_CAUSES = 20

/** Follows a task's differences through its dependencies to their root. Each task is explained once. */
export function explain(tracker: Tracker, target: Task): Promise<readonly Cause[]> {
  const explained = new Set<Task>()

  async function differencesOf(task: Task): Promise<readonly (Difference & Cause)[]> {
    const supplied = await tracker.signer.supplied(task)
    const { verdict } = task
    const stated = verdict && verdict.status !== 'fresh' ? [{ text: verdict.reason }] : []
    if (supplied) return (await supplied.explain?.()) ?? stated
    const { differences, signature } = await tracker.judge(task)
    if (verdict?.status !== 'fresh' && (differences.length > 0 || stated.length > 0)) {
      return differences.length > 0 ? differences : stated
    }
    const origin = task === target ? undefined : signature.parts?.last?.stamp.origin
    return origin === undefined ? [] : [{ text: `it has run since, because of ${origin}` }]
  }

  /** A long chain is told by its far end. */
  async function rootOf(start: Task): Promise<Cause[]> {
    let task = start
    let skipped = 0
    for (let next: Task | undefined = start; next; skipped++) {
      task = next
      next = (await differencesOf(task))[0]?.dep
      if (next && explained.has(next)) break
      if (next) explained.add(task)
    }
    explained.delete(task)
    const causes = await causesOf(task, MOST_LEVELS - 1, false)
    return task === start ? causes : [{ text: `${skipped - 1} dependencies further down, "${task.name}"`, causes }]
  }

  async function causesOf(task: Task, level: number, descend = true): Promise<Cause[]> {
    if (explained.has(task)) return [{ text: 'see above' }]
    if (level === MOST_LEVELS) return rootOf(task)
    explained.add(task)
    const differences = await differencesOf(task)
    const causes: Cause[] = []
    for (const { text, dep, causes: given } of differences.slice(0, MOST_CAUSES)) {
      const below = dep && descend ? await causesOf(dep, level + 1) : given
      causes.push(below?.length ? { text, causes: below } : { text })
    }
    if (differences.length > MOST_CAUSES) causes.push({ text: `and ${differences.length - MOST_CAUSES} more` })
    return causes
  }

  return causesOf(target, 0)
}
