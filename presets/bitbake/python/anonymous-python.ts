import type { Store } from '../datastore/store.ts'
import type { Files } from '../host/files.ts'
import type { Connection, Witness } from './connection.ts'
import { ReadTree, Trace } from './read-tree.ts'
import { Answers, type Read } from './reads.ts'
import { applyWrite, type Write } from './writes.ts'

/** Watching a function costs a round trip for each read, so it must soon pay. */
const MAX_MISSES_AHEAD = 6

/** All that one run of a function did. */
interface Effect {
  readonly writes: readonly Write[]
  readonly files: readonly (readonly [path: string, stamp: string])[]
}

interface Record {
  tree?: ReadTree<Effect>
  /** Misses less hits. */
  missesAhead: number
}

/** Accepts writes, as long as nothing is read after them. */
class WritingTrace extends Trace implements Witness {
  readonly writes: Write[] = []

  override read(store: Store, read: Read, value: unknown): void {
    if (this.writes.length) this.disturbed()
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
  private readonly records = new Map<number, Record>()

  constructor(
    private readonly files: Files,
    private readonly dependOn: (data: Store, path: string) => void,
  ) {}

  run(python: Connection, data: Store, name: string, number: number): void {
    const record = this.records.get(number) ?? { missesAhead: 0 }
    this.records.set(number, record)
    // Objects among the writes exist only in the host's own Python.
    if (
      record.missesAhead > MAX_MISSES_AHEAD ||
      python.isFork ||
      record.tree?.appliesUnder(python.definitions) === false
    ) {
      python.callOn(data, name, 'bb.methodpool:run', number)
      return
    }

    const known = record.tree?.lookUp(data)
    const isRepeatable = known?.files.every(([path, stamp]) => this.files.stamp(path) === stamp)
    record.missesAhead += isRepeatable ? -1 : 1
    if (known && isRepeatable) for (const write of known.writes) applyWrite(data, write)
    const { files } = known && isRepeatable ? known : this.watch(python, data, number, record)
    for (const [path] of files) this.dependOn(data, path)
  }

  private watch(python: Connection, data: Store, number: number, record: Record): Effect {
    const trace = new WritingTrace(data)
    const given = new Answers(data)
    record.tree?.retrace(trace, (read) => trace.read(data, read, given.read(read)))
    const [names, paths] = python.callWitnessed<[string[] | null, string[]]>(
      trace,
      given,
      'bb._inline:run_function',
      data,
      number,
    )
    const effect = {
      writes: trace.writes,
      files: names ? paths.map((path) => [path, this.files.stamp(path)] as const) : [],
    }
    if (names && trace.isClean) {
      record.tree ??= new ReadTree(names, python.definitions)
      record.tree.add(trace, effect)
    } else if (!record.tree) {
      record.missesAhead = Number.POSITIVE_INFINITY
    }
    return effect
  }
}
