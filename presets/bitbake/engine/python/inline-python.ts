import type { InlineResult, Interpreter } from '../language/datastore/dialect.ts'
import type { Store } from '../language/datastore/store.ts'
import type { PythonObject } from '../language/datastore/types.ts'
import type { Connection } from './connection.ts'
import { ReadTree, Trace } from './read-tree.ts'
import { Answers, type Read } from './reads.ts'

const MAX_REMEMBERED = 200_000

interface Memo {
  readonly tree: ReadTree<InlineResult>
  /** What it read the last time that it ran, and whether it read the same the time before. */
  lastReads: readonly Read[]
  isSteady: boolean
}

/** Thrown in place of running Python that may have effects while values are being read ahead. */
const NOT_KNOWN = new Error('not known ahead of time')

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
    const remembered = memo?.tree.lookUp(store)
    if (remembered) return remembered
    // Only what has been proved pure may run before it is wanted.
    if (this.isQuiet && !memo) throw NOT_KNOWN

    const trace = new Trace(store, this.isQuiet)
    const known = this.readBeforehand(store, memo, trace)
    const started = this.timings && performance.now()
    const [text, names] = this.python().callWitnessed<[string | null, string[] | null]>(
      trace,
      known,
      'bb._inline:evaluate',
      store,
      code,
    )
    if (started) this.timings?.set(code, (this.timings.get(code) ?? 0) + performance.now() - started)
    const result = { text: text ?? undefined, pure: names !== null && trace.isClean }
    if (trace.isSpeculative && !result.pure) throw NOT_KNOWN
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

  describe(value: PythonObject): string {
    return this.python().call<string>('builtins:str', value)
  }

  readQuietly(reads: readonly Read[], into: Answers): void {
    for (const read of reads) this.quietly(() => into.read(read))
  }

  /** For when the names in Python's namespace may have new meanings. */
  forget(): void {
    this.memos.clear()
    this.remembered = 0
  }

  private quietly(attempt: () => unknown): void {
    const wasQuiet = this.isQuiet
    this.isQuiet = true
    try {
      attempt()
    } catch {
      // If Python does want this value, it will ask, and get it or the error then.
    }
    this.isQuiet = wasQuiet
  }

  /** Saves the round trips for the reads that led to this miss, and for those that have followed every time lately. */
  private readBeforehand(store: Store, memo: Memo | undefined, trace: Trace): Answers {
    const known = new Answers(store)
    const give = (read: Read) => trace.read(store, read, known.read(read))
    memo?.tree.retrace(trace, give)
    for (const read of memo?.isSteady ? memo.lastReads : [])
      if (!trace.values.has(read.key)) this.quietly(() => give(read))
    return known
  }

  private memoFor(code: string): Memo | undefined {
    const { definitions } = this.python()
    for (const memo of this.memos.get(code) ?? []) if (memo.tree.appliesUnder(definitions)) return memo
    return undefined
  }

  private remember(code: string, names: readonly string[], trace: Trace, result: InlineResult): void {
    if (++this.remembered > MAX_REMEMBERED) this.forget()
    let memo = this.memoFor(code)
    if (!memo) {
      memo = { tree: new ReadTree(names, this.python().definitions), lastReads: [], isSteady: false }
      this.memos.set(code, [...(this.memos.get(code) ?? []), memo])
    }
    const { values } = trace
    memo.isSteady = values.size === memo.lastReads.length && memo.lastReads.every(({ key }) => values.has(key))
    memo.lastReads = [...values.values()].map(([read]) => read)
    memo.tree.add(trace, result)
  }
}
