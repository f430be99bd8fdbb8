// Holds a value for each task of one run. A `Map` of 100,000 tasks takes several times the memory, and the tables
// that it discards carry deleted values into the old heap.
import type { Task } from 'tapbake'

export class TaskMap<Value> {
  readonly #values: (Value | undefined)[]

  /** How many tasks are defined. Extra tasks come after those. */
  constructor(size: number) {
    this.#values = new Array(size).fill(undefined)
  }

  get(task: Task): Value | undefined {
    return this.#values[task.index]
  }

  has(task: Task): boolean {
    return this.#values[task.index] !== undefined
  }

  set(task: Task, value: Value): void {
    this.#values[task.index] = value
  }

  /** Whether there was a value. */
  delete(task: Task): boolean {
    const had = this.has(task)
    if (had) this.#values[task.index] = undefined
    return had
  }
}
