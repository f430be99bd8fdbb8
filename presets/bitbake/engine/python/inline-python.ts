import type { InlineResult, Interpreter } from '../language/datastore/dialect.ts'
import type { Store } from '../language/datastore/store.ts'
import type { PythonObject } from '../language/datastore/types.ts'
import type { Connection } from './connection.ts'
import { ReadTree, Trace } from './read-tree.ts'
import { Answers, type Read } from './reads.ts'

const MAX_REMEMBERED = 200_000

/** Whether Python is to try a proof of purity. With `required`, code that fails it is not run. */
type Proof = 'none' | 'ifRepeated' | 'always' | 'required'
/** The keys of what the proof assumes, false if it failed, or null if none was tried. */
type Verdict = readonly string[] | false | null

interface Memo {
  readonly tree: ReadTree<InlineResult>
  /** How many of the host's assumptions must hold in a process that is to use it. */
  readonly assumptions: number
  /** What it read the last time that it ran, and whether it read the same the time before. */
  lastReads: readonly Read[]
  isSteady: boolean
}

/** Thrown in place of running Python that may have effects while values are being read ahead. */
const NOT_KNOWN = new Error('not known ahead of time')

/** Evaluates `${@...}` in Python, unless the same pure expression has met the same values before. */
export class InlinePython implements Interpreter {
  private readonly memos = new Map<string, Memo[]>()
  /** A task's process lives too briefly to learn for itself which proofs are in vain. */
  private readonly disproved = new Set<string>()
  private remembered = 0
  private isQuiet = false
  /** While set, collects the milliseconds that each expression spent in Python. */
  timings: Map<string, number> | undefined
  /** Set once the configuration has been read: that is the state which proofs assume. */
  remembers = false

  constructor(private readonly python: () => Connection) {}

  evaluate(code: string, store: Store): InlineResult {
    const python = this.python()
    const found = this.memoFor(code)
    const memo = found && python.confirmation.covers(found.assumptions) ? found : undefined
    const remembered = memo?.tree.lookUp(store)
    if (remembered) return remembered
    // Only what has been proved pure may run before it is wanted, and not in a task, whose log the host cannot guard.
    if (this.isQuiet && (!memo || python.isTask)) throw NOT_KNOWN

    const trace = new Trace(store, this.isQuiet)
    const known = this.readBeforehand(store, memo, trace)
    const started = this.timings && performance.now()
    const [text, verdict] = python.callWitnessed<[string | null, Verdict]>(
      trace,
      known,
      'bb._inline:evaluate',
      store,
      code,
      this.proofFor(code, python),
    )
    if (started) this.timings?.set(code, (this.timings.get(code) ?? 0) + performance.now() - started)
    const result = { text: text ?? undefined, pure: Boolean(verdict) && trace.isClean }
    if (trace.isSpeculative && !result.pure) throw NOT_KNOWN
    if (verdict === false) this.noteDisproved(code, python)
    if (!result.pure) python.refuseIfConfined()
    else if (verdict) this.remember(code, verdict, trace, result)
    return result
  }

  applyFilter(filter: string, text: string): string {
    if (this.isQuiet) throw NOT_KNOWN
    return this.python().call<string>('bb._inline:apply_filter', filter, text)
  }

  describe(value: PythonObject): string {
    return this.python().call<string>('builtins:str', value)
  }

  readQuietly(reads: readonly Read[], into: Answers): void {
    for (const read of reads) this.quietly(() => into.read(read))
  }

  private proofFor(code: string, python: Connection): Proof {
    if (python.isConfined) return 'required'
    if (!this.remembers) return 'none'
    if (!python.isTask) return 'ifRepeated'
    return this.disproved.has(code) ? 'none' : 'always'
  }

  private noteDisproved(code: string, python: Connection): void {
    if (this.disproved.size > MAX_REMEMBERED) this.disproved.clear()
    if (!python.isTask || this.disproved.has(code)) return
    this.disproved.add(code)
    python.host.compileAhead.expressions.push(code)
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

  private remember(code: string, assumed: readonly string[], trace: Trace, result: InlineResult): void {
    if (++this.remembered % MAX_REMEMBERED === 0) this.memos.clear()
    let memo = this.memoFor(code)
    if (!memo) {
      const { definitions, confirmation } = this.python()
      const assumptions = confirmation.assumptions.add(assumed)
      memo = { tree: new ReadTree(assumed, definitions), assumptions, lastReads: [], isSteady: false }
      this.memos.set(code, [...(this.memos.get(code) ?? []), memo])
    }
    const { values } = trace
    memo.isSteady = values.size === memo.lastReads.length && memo.lastReads.every(({ key }) => values.has(key))
    memo.lastReads = [...values.values()].map(([read]) => read)
    memo.tree.add(trace, result)
  }
}
