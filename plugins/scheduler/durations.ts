import { readCheckedJson, writeCheckedJson } from 'tapbake'

const FORMAT = 'tapbake durations 1'

/** How long each task last took. */
export class Durations {
  readonly #path: string
  readonly #measured = new Map<string, number>()
  #stored: Map<string, number> | undefined

  constructor(path: string) {
    this.#path = path
  }

  get(task: string): number | undefined {
    return this.#load().get(task)
  }

  record(task: string, milliseconds: number): void {
    this.#measured.set(task, Math.round(milliseconds))
  }

  save(): void {
    if (this.#measured.size === 0) return
    try {
      writeCheckedJson(this.#path, FORMAT, [...new Map([...this.#load(), ...this.#measured])])
    } catch {
      // Durations only steer the order, so losing them is no reason to fail.
    }
  }

  #load(): Map<string, number> {
    this.#stored ??= new Map(readCheckedJson<[string, number][]>(this.#path, FORMAT))
    return this.#stored
  }
}
