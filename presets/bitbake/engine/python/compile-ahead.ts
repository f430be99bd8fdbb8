// Spares each task's process the compiling that earlier tasks had to do.
import type { CodeBlock } from '../language/python.ts'
import type { Connection } from './connection.ts'

/** Code that tasks have compiled since the process that they are forked from last caught up. Compiling runs nothing. */
export class CompileAhead {
  readonly blocks: CodeBlock[] = []
  readonly expressions: string[] = []

  catchUp(python: Connection): void {
    for (const block of this.blocks.splice(0)) python.definitions.load(block)
    if (this.expressions.length) python.post('bb._inline:compile_ahead', this.expressions.splice(0))
  }
}
