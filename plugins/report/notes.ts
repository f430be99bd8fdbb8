// What the report needs of a run that its tasks do not keep.
import type { Runner, Task } from 'tapbake'

const MOST_MESSAGES_OF_A_TASK = 50

export interface Notes {
  readonly extras: Task[]
  readonly messages: Map<Task, string[]>
  /** With what other plugins added, which may be secrets too. */
  readonly environments: Map<Task, Runner['env']>
}

const empty = (): Notes => ({ extras: [], messages: new Map(), environments: new Map() })

/** The result gives the notes so far, and starts new ones. */
export function takeNotes({ hooks }: Runner, name: string): () => Notes {
  let notes = empty()
  hooks.event.tap(name, (event) => {
    if (event.type === 'taskEnd' && event.task.extra) notes.extras.push(event.task)
    if (event.type !== 'message' || !event.task || (event.level !== 'warn' && event.level !== 'error')) return
    const earlier = notes.messages.get(event.task) ?? []
    const text = `${event.level === 'warn' ? 'warning' : 'error'}: ${event.text}`
    notes.messages.set(event.task, [...earlier, text].slice(-MOST_MESSAGES_OF_A_TASK))
  })
  hooks.executeTask.tap({ name, stage: -1000 }, ({ task, env }) => void notes.environments.set(task, env))
  return () => {
    const taken = notes
    notes = empty()
    return taken
  }
}
