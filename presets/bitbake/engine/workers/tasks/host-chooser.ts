import { availableParallelism } from 'node:os'
import type { Metadata } from '../metadata.ts'
import type { HostClient } from '../types.ts'

/** A task spends most of its time away from its host, so one host keeps up with several. */
const TASKS_PER_HOST = 4

/** Chooses the host for each task, starting more only when many tasks run at once. */
export class HostChooser {
  readonly #load: Map<HostClient, number>
  readonly #lastUsed = new Map<string, HostClient>()
  #asked = 1
  #running = 0

  constructor(private readonly metadata: Metadata) {
    this.#load = new Map([[metadata.hosts.primary, 0]])
  }

  async use<Result>(recipeId: string, work: (host: HostClient) => Promise<Result>): Promise<Result> {
    this.#running++
    await this.#grow()
    const host = this.#choose(recipeId)
    this.#lastUsed.set(recipeId, host)
    this.#load.set(host, this.#loadOf(host) + 1)
    try {
      return await work(host)
    } finally {
      this.#load.set(host, this.#loadOf(host) - 1)
      this.#running--
    }
  }

  #loadOf(host: HostClient): number {
    return this.#load.get(host) ?? 0
  }

  async #grow(): Promise<void> {
    const needed = Math.ceil(this.#running / TASKS_PER_HOST)
    if (needed <= this.#asked || this.#asked >= availableParallelism()) return
    this.#asked++
    for (const host of await this.metadata.hosts.take(this.#asked)) this.#load.set(host, this.#loadOf(host))
  }

  /** The host that has parsed the recipe already, unless it is full. */
  #choose(recipeId: string): HostClient {
    const last = this.#lastUsed.get(recipeId)
    if (last && this.#loadOf(last) < TASKS_PER_HOST) return last
    return [...this.#load.keys()].reduce((best, host) => (this.#loadOf(host) < this.#loadOf(best) ? host : best))
  }
}
