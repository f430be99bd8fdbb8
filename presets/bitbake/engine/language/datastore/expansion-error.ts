import { MetadataError, PythonError } from '../../../errors.ts'
import type { Place } from './types.ts'

const SHOWN_CHAIN = 12

/** A value could not be expanded. The message grows as the error passes the variables that wanted the value. */
export class ExpansionError extends MetadataError {
  override name = 'ExpansionError'
  private readonly chain: string[] = []
  private place: Place | undefined

  constructor(private readonly problem: string) {
    super(problem)
  }

  /** Wraps what inline Python raised, except for skips and errors that are logged already. */
  static fromInlinePython(error: unknown, code: string): unknown {
    const isPlainFailure = error instanceof PythonError && error.failure.kind === 'error'
    return isPlainFailure ? new ExpansionError(`\${@${code}} raised ${error.message}`) : error
  }

  reachedFrom(name: string, place: Place | undefined): void {
    if (this.chain.length === 0) this.place = place
    // A circle is entered a few times before it is given up; one round tells it all.
    const closedCircle = new Set(this.chain).size < this.chain.length
    if (!(closedCircle && this.chain.includes(name))) this.chain.unshift(name)
    const where = this.place ? ` (set at ${this.place.file}:${this.place.line})` : ''
    const shown =
      this.chain.length > SHOWN_CHAIN ? [this.chain[0], '...', ...this.chain.slice(-SHOWN_CHAIN)] : this.chain
    const route = shown.length > 1 ? `\nReached through ${shown.join(' -> ')}` : ''
    this.message = `Cannot expand ${this.chain.at(-1)}${where}: ${this.problem}${route}`
  }
}
