import { readCheckedJson, writeCheckedJson } from 'tapbake'

const FORMAT = 'tapbake fakeroot tasks 1'

/** The tasks whose changes are in the stored state. Any other must run again, whatever its stamp says. */
export class TaskList {
  readonly #path: string
  readonly #names: Set<string>

  constructor(path: string, { load }: { load: boolean }) {
    this.#path = path
    this.#names = new Set(load ? readCheckedJson<string[]>(path, FORMAT) : [])
  }

  has(task: string): boolean {
    return this.#names.has(task)
  }

  update(tasks: readonly string[], stored: boolean): void {
    if (tasks.every((task) => this.#names.has(task) === stored)) return
    for (const task of tasks) this.#names[stored ? 'add' : 'delete'](task)
    writeCheckedJson(this.#path, FORMAT, [...this.#names])
  }
}
