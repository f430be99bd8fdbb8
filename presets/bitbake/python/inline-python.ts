import type { InlineResult, Interpreter } from '../datastore/dialect.ts'
import type { Store } from '../datastore/store.ts'
import type { Connection, Witness } from './connection.ts'
import { readKey } from './reads.ts'

const MAX_REMEMBERED = 200_000

/** What a pure expression did after reading certain values: it read another key, or it had its result. */
interface Step {
  key?: string
  next?: Map<unknown, Step>
  result?: InlineResult
}

interface Memo {
  /** The recipe-level functions that the expression's names stood for. */
  readonly meanings: readonly (readonly [name: string, number: number | undefined])[]
  readonly first: Step
}

/** Thrown in place of running Python while values are being read ahead. */
const NOT_KNOWN = new Error('not known without Python')

const UNCOMPARABLE = Symbol('uncomparable')

function comparable(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  const isPlainList = Array.isArray(value) && value.flat().every((item) => typeof item !== 'object')
  return isPlainList ? `\0${JSON.stringify(value)}` : UNCOMPARABLE
}

class Trace implements Witness {
  readonly reads: [key: string, value: unknown][] = []
  readonly known: Record<string, unknown> = Object.create(null)
  isClean = true

  constructor(private readonly store: Store) {}

  read(store: Store, key: string, value: unknown): void {
    const seen = comparable(value)
    if (store !== this.store || seen === UNCOMPARABLE) this.isClean = false
    this.reads.push([key, seen])
  }

  disturbed(): void {
    this.isClean = false
  }
}

/** Evaluates `${@...}` in Python, unless the same pure expression has met the same values before. */
export class InlinePython implements Interpreter {
  private readonly memos = new Map<string, Memo[]>()
  private readonly filtered = new Map<string, string>()
  private remembered = 0
  private isQuiet = false
  /** While set, collects the milliseconds that each expression spent in Python. */
  timings: Map<string, number> | undefined

  constructor(private readonly python: () => Connection) {}

  evaluate(code: string, store: Store): InlineResult {
    const memo = this.memoFor(code)
    let step = memo?.first
    while (step?.key !== undefined) step = step.next?.get(comparable(readKey(store, step.key)))
    if (step?.result) return step.result
    if (this.isQuiet) throw NOT_KNOWN

    // The expression is sure to start with the reads that led here, so those need no round trips.
    const trace = new Trace(store)
    for (let known = memo?.first; known?.key !== undefined; known = known.next?.get(trace.reads.at(-1)?.[1])) {
      trace.known[known.key] = readKey(store, known.key)
      trace.read(store, known.key, trace.known[known.key])
    }
    const started = this.timings && performance.now()
    const [text, names] = this.python().callWitnessed<[string | null, string[] | null]>(
      trace,
      trace.known,
      'bb._inline:evaluate',
      store,
      code,
    )
    if (started) this.timings?.set(code, (this.timings.get(code) ?? 0) + performance.now() - started)
    const result = { text: text ?? undefined, pure: names !== null && trace.isClean }
    if (names && result.pure) this.remember(code, names, trace, result)
    return result
  }

  applyFilter(filter: string, text: string): string {
    const key = `${filter}\0${text}`
    let result = this.filtered.get(key)
    if (result === undefined) {
      if (this.isQuiet) throw NOT_KNOWN
      result = this.python().call<string>('bb._inline:apply_filter', filter, text)
      this.filtered.set(key, result)
    }
    return result
  }

  readQuietly(store: Store, keys: readonly string[], into: Record<string, unknown>): void {
    this.isQuiet = true
    for (const key of keys) {
      try {
        into[key] = readKey(store, key)
      } catch {
        // If Python does want this key, it will ask, and get the value or the error then.
      }
    }
    this.isQuiet = false
  }

  /** For when the names in Python's namespace may have new meanings. */
  forget(): void {
    this.memos.clear()
    this.remembered = 0
  }

  private memoFor(code: string): Memo | undefined {
    const { definitions } = this.python()
    return this.memos
      .get(code)
      ?.find(({ meanings }) => meanings.every(([name, number]) => definitions.meaningOf(name) === number))
  }

  private remember(code: string, names: readonly string[], { reads }: Trace, result: InlineResult): void {
    if (++this.remembered > MAX_REMEMBERED) this.forget()
    let memo = this.memoFor(code)
    if (!memo) {
      const { definitions } = this.python()
      memo = { meanings: names.map((name) => [name, definitions.meaningOf(name)]), first: {} }
      this.memos.set(code, [...(this.memos.get(code) ?? []), memo])
    }
    let step = memo.first
    const seen = new Set<string>()
    for (const [key, value] of reads) {
      // Python asks again for what it knew before a nested evaluation, which may not happen next time.
      if (seen.has(key)) continue
      seen.add(key)
      if (step.result || (step.key !== undefined && step.key !== key)) return
      step.key = key
      step.next ??= new Map()
      const next = step.next.get(value) ?? {}
      step.next.set(value, next)
      step = next
    }
    if (step.key === undefined) step.result = result
  }
}
