import type { Store } from '../language/datastore/store.ts'
import { isPythonObject } from '../language/datastore/values.ts'
import { type Files, UNSETTLED } from '../language/reading/files.ts'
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
  /** The objects among the writes exist in one process only. */
  private readonly memos = new WeakMap<Connection, Map<number, Memo>>()
  private lastCopy = 0

  constructor(
    private readonly files: Files,
    private readonly dependOn: (data: Store, path: string) => void,
  ) {}

  run(python: Connection, data: Store, name: string, number: number): void {
    const memo = this.memoFor(python, number)
    // The copies of remembered objects last only until the next recipe.
    const isBrief = !python.isTask && !python.keepsRecipes
    const mayRemember = data.dialect.takesShortcuts && isBrief && !python.confirmation.hasFailed
    if (!mayRemember || memo.missesAhead > MAX_MISSES_AHEAD || memo.tree?.appliesUnder(python.definitions) === false) {
      python.callOn(data, name, 'bb.methodpool:run', number)
      return
    }

    const known = memo.tree?.lookUp(data)
    const isRepeatable =
      known?.files.every(([path, stamp]) => stamp !== UNSETTLED && this.files.stamp(path) === stamp) &&
      !known.lateReads.some((read) => isDerived(data, read))
    memo.missesAhead += isRepeatable ? -1 : 1
    if (known && isRepeatable) for (const write of known.writes) applyWrite(data, this.withOwnCopy(write))
    const { files } = known && isRepeatable ? known : this.watch(python, data, number, memo)
    for (const [path] of files) this.dependOn(data, path)
  }

  private memoFor(python: Connection, number: number): Memo {
    const memos = this.memos.get(python) ?? new Map<number, Memo>()
    const memo = memos.get(number) ?? { missesAhead: 0 }
    this.memos.set(python, memos.set(number, memo))
    return memo
  }

  /** A recipe may change the object that it was given. Python makes the copy when it is first read. */
  private withOwnCopy(write: Write): Write {
    const value = write.at(-1)
    if (!isPythonObject(value)) return write
    return write.with(-1, { ...value, $object: --this.lastCopy, copyOf: value.$object }) as unknown as Write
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
    const objects = trace.writes.map((write) => write.at(-1)).filter(isPythonObject)
    const freeze = () =>
      python.call<boolean>(
        'bb._wire:freeze',
        objects.map((object) => object.$object),
      )
    if (names && trace.isClean && (objects.length === 0 || freeze())) {
      memo.tree ??= new ReadTree(names, python.definitions)
      memo.tree.add(trace, effect)
    } else if (!memo.tree) {
      memo.missesAhead = Number.POSITIVE_INFINITY
    }
    return effect
  }
}
