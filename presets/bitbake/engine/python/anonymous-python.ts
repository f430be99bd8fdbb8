import type { Store } from '../language/datastore/store.ts'
import type { Files } from '../language/reading/files.ts'
import type { Connection, Witness } from './connection.ts'
import { ReadTree, Trace } from './read-tree.ts'
import { isDerived, type Read } from './reads.ts'
import { applyWrite, type Write } from './writes.ts'

/** Watching a function costs a round trip for each read, so it must soon pay. */
const MAX_MISSES_AHEAD = 6

/** All that one run of a function did. */
interface Effect {
  readonly writes: readonly Write[]
  /** These came after a write, so looking them up beforehand is right only while they depend on no other variable. */
  readonly lateReads: readonly Read[]
  readonly files: readonly (readonly [path: string, stamp: string])[]
}

interface Memo {
  tree?: ReadTree<Effect>
  /** Misses less hits. */
  missesAhead: number
}

/** Accepts writes, as long as they cannot reach what is read after them. */
class WritingTrace extends Trace implements Witness {
  readonly writes: Write[] = []
  readonly lateReads: Read[] = []

  override read(store: Store, read: Read, value: unknown): void {
    if (this.writes.length) {
      const stem = (name: string) => store.dialect.names.canonical(name).split(store.dialect.names.separator, 1)[0]
      const mayReach = ([operation, , , name]: Write) => operation === 'renameVar' || stem(name) === stem(read.name)
      if (isDerived(store, read) || this.writes.some(mayReach)) this.disturbed()
      this.lateReads.push(read)
    }
    super.read(store, read, value)
  }

  wrote(store: Store, write: Write): void {
    if (store === this.store) this.writes.push(write)
    else this.disturbed()
  }
}

/**
 * Runs anonymous functions. One that is pure but for reading files, and that meets the same values in recipe after
 * recipe, has its writes repeated without Python.
 */
export class AnonymousPython {
  private readonly memos = new Map<number, Memo>()

  constructor(
    private readonly files: Files,
    private readonly dependOn: (data: Store, path: string) => void,
  ) {}

  run(python: Connection, data: Store, name: string, number: number): void {
    const memo = this.memos.get(number) ?? { missesAhead: 0 }
    this.memos.set(number, memo)
    // Objects among the writes exist only in the host's own Python.
    if (memo.missesAhead > MAX_MISSES_AHEAD || python.isFork || memo.tree?.appliesUnder(python.definitions) === false) {
      python.callOn(data, name, 'bb.methodpool:run', number)
      return
    }

    const known = memo.tree?.lookUp(data)
    const isRepeatable =
      known?.files.every(([path, stamp]) => this.files.stamp(path) === stamp) &&
      !known.lateReads.some((read) => isDerived(data, read))
    memo.missesAhead += isRepeatable ? -1 : 1
    if (known && isRepeatable) for (const write of known.writes) applyWrite(data, write)
    const { files } = known && isRepeatable ? known : this.watch(python, data, number, memo)
    for (const [path] of files) this.dependOn(data, path)
  }

  private watch(python: Connection, data: Store, number: number, memo: Memo): Effect {
    const trace = new WritingTrace(data)
    const [names, paths] = python.callWitnessed<[string[] | null, string[]]>(
      trace,
      undefined,
      'bb._inline:run_function',
      data,
      number,
    )
    const effect = {
      writes: trace.writes,
      lateReads: trace.lateReads,
      files: names ? paths.map((path) => [path, this.files.stamp(path)] as const) : [],
    }
    if (names && trace.isClean) {
      memo.tree ??= new ReadTree(names, python.definitions)
      memo.tree.add(trace, effect)
    } else if (!memo.tree) {
      memo.missesAhead = Number.POSITIVE_INFINITY
    }
    return effect
  }
}
