import type { PickTaskContext, Task } from 'tapbake'
import type { Queue } from './ranked-queue.ts'
import type { Resources } from './resources.ts'
import type { Chooser } from './types.ts'

/** How soon a policy that held back is asked again, if no task ends or becomes ready first. */
const ASK_AGAIN_MS = 500

export interface Waiting {
  /** Holds the run until `work` settles. */
  until(work: Promise<unknown>): void
  wakeIn(milliseconds: number): void
}

/** Asks a policy for each task. `pickTask` cannot wait, so an answer that comes later is kept for the next call. */
export class ChosenQueue implements Queue {
  readonly #chooser: Chooser
  readonly #resources: Resources
  readonly #waiting: Waiting
  #answer: { readonly task: Task | undefined; readonly question: string } | undefined

  constructor(chooser: Chooser, resources: Resources, waiting: Waiting) {
    this.#chooser = chooser
    this.#resources = resources
    this.#waiting = waiting
  }

  next({ ready, arrivals, running }: PickTaskContext): Task | undefined {
    const startable = [...ready].filter((task) => !this.#resources.shortage(task))
    if (startable.length === 0) return undefined
    const question = `${arrivals.length} ${running.size}`
    const kept = this.#answer
    this.#answer = undefined
    if (kept?.task && startable.includes(kept.task)) return kept.task
    if (kept && !kept.task && kept.question === question) return this.#holdBack(startable, running)

    const vetted = (task: Task | undefined) => {
      if (!task || startable.includes(task)) return task
      throw new Error(`the policy chose "${task.name ?? task}", which is not one of the ready tasks`)
    }
    const answer = this.#chooser.choose({ ready: startable, running })
    if (!(answer instanceof Promise)) return vetted(answer) ?? this.#holdBack(startable, running)
    this.#waiting.until(
      answer.then((task) => {
        this.#answer = { task: vetted(task), question }
      }),
    )
    return undefined
  }

  freed(): void {}

  #holdBack(startable: readonly Task[], running: ReadonlySet<Task>): Task | undefined {
    if (running.size === 0) return startable[0]
    this.#waiting.wakeIn(ASK_AGAIN_MS)
    return undefined
  }
}
