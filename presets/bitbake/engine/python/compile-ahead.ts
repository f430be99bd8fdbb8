// Spares each task's process the compiling that earlier tasks had to do.
import type { CodeBlock } from '../language/python.ts'
import type { Connection } from './connection.ts'

const MOST_COUNTED = 5000

/** Code that tasks have compiled since the process that they are forked from last caught up. Compiling runs nothing. */
export class CompileAhead {
  readonly blocks: CodeBlock[] = []
  readonly expressions: string[] = []
  private readonly functions: CodeBlock[] = []
  /** How many times tasks have run each function, by its place. */
  private readonly runs = new Map<string, number>()

  /** A function that has run twice is a class's, and will run again. */
  noteRun(block: CodeBlock): void {
    if (this.runs.size > MOST_COUNTED) this.runs.clear()
    const place = `${block.file}:${block.line}:${block.name}:${block.text.length}`
    const runs = (this.runs.get(place) ?? 0) + 1
    this.runs.set(place, runs)
    if (runs === 2) this.functions.push(block)
  }

  catchUp(python: Connection): void {
    for (const block of this.blocks.splice(0)) python.definitions.load(block)
    if (this.functions.length) python.post('bb.build.python:compile_ahead', this.functions.splice(0))
    if (this.expressions.length) python.post('bb._inline:compile_ahead', this.expressions.splice(0))
  }
}
