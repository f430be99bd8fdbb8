import type { PickTaskContext, Task } from 'tapbake'
import { Heap } from './heap.ts'
import type { Demand, Resources } from './resources.ts'
import type { Ranking } from './types.ts'

export interface Queue {
  /** A task that may start now, or nothing. */
  next(context: PickTaskContext): Task | undefined
  /** Some of a resource has been given back. */
  freed(resource: string): void
}

interface Entry {
  readonly task: Task
  readonly priority: number
}

/** Tasks that wait for the same amount of one resource. */
interface Line {
  readonly demand: Demand
  readonly heap: Heap<Entry>
}

const precedes = (a: Entry, b: Entry) =>
  a.priority > b.priority || (a.priority === b.priority && a.task.index < b.task.index)

/**
 * Hands out the highest priority whose resources are free. A task that is short of a resource moves to that
 * resource's line, and is not looked at again until some comes back, so a long line costs nothing.
 */
export class RankedQueue implements Queue {
  readonly #ranking: Ranking
  readonly #resources: Resources
  readonly #main = new Heap(precedes)
  readonly #lines = new Map<string, Line[]>()
  readonly #movingLines = new Set<Line>()
  #arrivalsRead = 0

  constructor(ranking: Ranking, resources: Resources) {
    this.#ranking = ranking
    this.#resources = resources
  }

  next({ arrivals, ready }: PickTaskContext): Task | undefined {
    for (; this.#arrivalsRead < arrivals.length; this.#arrivalsRead++) {
      const task = arrivals[this.#arrivalsRead]
      const priority = this.#ranking.priority(task)
      if (typeof priority !== 'number' || Number.isNaN(priority)) {
        throw new Error(`the policy gave task "${task.name}" the priority ${priority}, which is not a number`)
      }
      this.#main.push({ task, priority })
    }
    for (let entry = this.#bestHeap().pop(); entry; entry = this.#bestHeap().pop()) {
      // Another plugin may have picked it.
      if (!ready.has(entry.task)) continue
      const shortage = this.#resources.shortage(entry.task)
      if (!shortage) return entry.task
      this.#lineFor(shortage).heap.push(entry)
    }
    return undefined
  }

  freed(resource: string): void {
    for (const line of this.#lines.get(resource) ?? []) this.#movingLines.add(line)
  }

  #bestHeap(): Heap<Entry> {
    let best = this.#main
    for (const line of this.#movingLines) {
      const [first, bestFirst] = [line.heap.peek(), best.peek()]
      if (!first || !this.#resources.canMeet(line.demand)) this.#movingLines.delete(line)
      else if (!bestFirst || precedes(first, bestFirst)) best = line.heap
    }
    return best
  }

  #lineFor(demand: Demand): Line {
    const [resource, amount] = demand
    const lines = this.#lines.get(resource) ?? []
    let line = lines.find((other) => other.demand[1] === amount)
    if (!line) {
      line = { demand, heap: new Heap(precedes) }
      this.#lines.set(resource, [...lines, line])
    }
    return line
  }
}
