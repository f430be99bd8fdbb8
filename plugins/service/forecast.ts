// Foresees that no task will need a service, which then need not start.
import type { Task } from 'tapbake'
import type { SignaturePlugin } from 'tapbake/plugins/signature'
import { isGroup, neighbours } from './demand.ts'

/** Whether these tasks, and all that they still wait for, are up to date. If so they stay so for this run. */
export async function willRest(signature: SignaturePlugin, tasks: readonly Task[]): Promise<boolean> {
  const isPending = (task: Task): boolean => task.outcome === undefined
  const involved = new Set([...tasks, ...neighbours(tasks, 'deps', isPending)])
  const pending = [...involved].filter((task) => isPending(task) && !isGroup(task))
  for (const task of pending) {
    if (task.state === 'ready' || task.state === 'running') return false
    // A file that cannot be read fails its task later, when that is checked.
    if (!(await signature.assess(task).catch(() => undefined))?.fresh) return false
  }
  for (const task of pending) signature.pin(task)
  return true
}
