import { sha256 } from './digest.ts'

/** A variable, a flag (`NAME[flag]`) or a function, as a base hash sees it. */
export interface Ingredient {
  readonly name: string
  /** Unexpanded. */
  readonly value: string | null
  /** The ingredients that it uses itself. */
  readonly deps: readonly string[]
}

/** The ingredients of a recipe's tasks. Every name among their `deps` is present. */
export class Ingredients {
  private readonly sorted: readonly Ingredient[]
  private readonly positions = new Map<string, number>()
  private readonly edges: readonly (readonly number[])[]

  constructor(ingredients: Iterable<Ingredient>) {
    this.sorted = [...ingredients].sort((a, b) => (a.name < b.name ? -1 : 1))
    for (const [position, { name }] of this.sorted.entries()) this.positions.set(name, position)
    this.edges = this.sorted.map(({ deps }) => deps.map((dep) => this.positions.get(dep) as number))
  }

  all(): readonly Ingredient[] {
    return this.sorted
  }

  named(name: string): Ingredient | undefined {
    return this.sorted[this.positions.get(name) ?? -1]
  }

  /** All that a task uses, directly or not, by name. The task is among them only if it uses itself. */
  usedBy(task: string): Ingredient[] {
    const isUsed = this.marksFor(task)
    return this.sorted.filter((_, position) => isUsed[position])
  }

  withTask(task: string): Ingredient[] {
    const own = this.named(task)
    return own ? [own, ...this.usedBy(task)] : []
  }

  baseHashes(tasks: readonly string[]): Record<string, string> {
    // Tasks have most ingredients in common, so those are turned into bytes once.
    const bytes = this.sorted.map(bytesOf)
    return Object.fromEntries(
      tasks.map((task) => {
        const isUsed = this.marksFor(task)
        const used = bytes.filter((_, position) => isUsed[position])
        return [task, hashOf(this.named(task)?.value ?? null, used)]
      }),
    )
  }

  private marksFor(task: string): Uint8Array {
    const isUsed = new Uint8Array(this.sorted.length)
    const pending = [this.positions.get(task) as number]
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      for (const dep of this.edges[next]) {
        if (!isUsed[dep]) pending.push(dep)
        isUsed[dep] = 1
      }
    }
    return isUsed
  }
}

export function baseHash(body: string | null, used: readonly Ingredient[]): string {
  return hashOf(body, used.map(bytesOf))
}

const bytesOf = ({ name, value }: Ingredient): Buffer => Buffer.from(name + (value ?? ''))

function hashOf(body: string | null, used: readonly Buffer[]): string {
  return sha256(Buffer.concat([Buffer.from(body ?? ''), ...used]))
}
