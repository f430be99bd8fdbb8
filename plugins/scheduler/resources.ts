import { didYouMean, type Task, UsageError } from 'tapbake'

export type Demand = readonly [resource: string, amount: number]

const NONE: readonly Demand[] = []
/** Keeps sums such as 0.1 + 0.2 within 0.3. */
const ROUNDING = 1e-9

/** Counts what running tasks hold. A mutex is a resource of which there is one. */
export class Resources {
  readonly #capacities: ReadonlyMap<string, number>
  readonly #used = new Map<string, number>()
  readonly #holders = new Set<Task>()

  constructor(capacities: Readonly<Record<string, number>>) {
    this.#capacities = new Map(Object.entries(capacities))
  }

  /** Refuses a task that could never start. */
  validate(task: Task): void {
    for (const [resource, amount] of Object.entries(task.definition.resources ?? {})) {
      const capacity = this.#capacities.get(resource)
      const subject = `Task "${task.name}" needs ${amount} of the resource "${resource}"`
      if (capacity === undefined) {
        const hint = didYouMean(resource, this.#capacities.keys()) || ' Add it to the option "resources".'
        throw new UsageError(`${subject}, which the scheduler does not have.${hint}`)
      }
      if (amount > capacity) throw new UsageError(`${subject}, but the scheduler has only ${capacity}.`)
    }
  }

  /** The first of the task's demands that cannot be met now. */
  shortage(task: Task): Demand | undefined {
    return demandsOf(task).find((demand) => !this.canMeet(demand))
  }

  canMeet([resource, amount]: Demand): boolean {
    return (this.#used.get(resource) ?? 0) + amount <= (this.#capacities.get(resource) ?? 1) + ROUNDING
  }

  take(task: Task): void {
    const demands = demandsOf(task)
    if (demands.length === 0 || this.#holders.has(task)) return
    this.#holders.add(task)
    for (const [resource, amount] of demands) this.#used.set(resource, (this.#used.get(resource) ?? 0) + amount)
  }

  /** Gives back what the task holds, and returns it. */
  release(task: Task): readonly Demand[] {
    if (!this.#holders.delete(task)) return NONE
    const demands = demandsOf(task)
    for (const [resource, amount] of demands) this.#used.set(resource, (this.#used.get(resource) ?? 0) - amount)
    return demands
  }
}

function demandsOf({ definition: { resources, mutex } }: Task): readonly Demand[] {
  if (!resources && mutex === undefined) return NONE
  const mutexes = new Set(typeof mutex === 'string' ? [mutex] : mutex)
  return [...Object.entries(resources ?? {}), ...[...mutexes].map((name) => [`mutex\0${name}`, 1] as const)]
}
