import type { Store } from '../language/datastore/store.ts'
import type { Definitions } from './definitions.ts'
import { perform, type Read } from './reads.ts'

const UNCOMPARABLE = Symbol('uncomparable')
const listTexts = new WeakMap<object, string | typeof UNCOMPARABLE>()

function comparable(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  let text = listTexts.get(value)
  if (text === undefined) {
    const isPlainList = Array.isArray(value) && value.flat().every((item) => typeof item !== 'object')
    text = isPlainList ? `\0${JSON.stringify(value)}` : UNCOMPARABLE
    listTexts.set(value, text)
  }
  return text
}

/** The values that one run of some Python code was given, asked for or not. */
export class Trace {
  readonly values = new Map<string, readonly [read: Read, value: unknown]>()
  /** False once the code has done something that running it again would have to repeat. */
  isClean = true

  constructor(
    protected readonly store: Store,
    readonly isSpeculative = false,
  ) {}

  read(store: Store, read: Read, value: unknown): void {
    const seen = comparable(value)
    if (store !== this.store || seen === UNCOMPARABLE) this.isClean = false
    const earlier = this.values.get(read.key)
    if (!earlier) this.values.set(read.key, [read, seen])
    // Expanding something else in between has changed it.
    else if (earlier[1] !== seen) this.isClean = false
  }

  disturbed(): void {
    this.isClean = false
  }
}

/** What follows from the values seen so far: another read, or the outcome. */
interface Step<Outcome> {
  read?: Read
  next?: Map<unknown, Step<Outcome>>
  outcome?: Outcome
}

/** The outcomes of pure code, by the values that it read. */
export class ReadTree<Outcome> {
  private readonly first: Step<Outcome> = {}
  private readonly meanings: readonly (readonly [name: string, number: number | undefined])[]

  /** `assumed` are the keys of what the code assumes. Those without a module are names that a recipe could define. */
  constructor(assumed: readonly string[], definitions: Definitions) {
    this.meanings = assumed.filter((key) => !key.includes(':')).map((name) => [name, definitions.meaningOf(name)])
  }

  /** False if the present recipe has defined one of those names otherwise. */
  appliesUnder(definitions: Definitions): boolean {
    for (const [name, number] of this.meanings) if (definitions.meaningOf(name) !== number) return false
    return true
  }

  lookUp(store: Store): Outcome | undefined {
    let step: Step<Outcome> | undefined = this.first
    while (step?.read) step = step.next?.get(comparable(perform(store, step.read)))
    return step?.outcome
  }

  /** Passes `give` the reads that the code is sure to start with. `give` must add each to the trace. */
  retrace(trace: Trace, give: (read: Read) => void): void {
    let step: Step<Outcome> | undefined = this.first
    for (; step?.read; step = step.next?.get(trace.values.get(step.read.key)?.[1])) give(step.read)
  }

  add({ values }: Trace, outcome: Outcome): void {
    let step = this.first
    for (const [read, value] of values.values()) {
      if (step.outcome || (step.read && step.read.key !== read.key)) return
      step.read = read
      step.next ??= new Map()
      const next = step.next.get(value) ?? {}
      step.next.set(value, next)
      step = next
    }
    if (!step.read) step.outcome = outcome
  }
}
