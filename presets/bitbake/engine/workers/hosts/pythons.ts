// Keeps what the layers' Python leaves behind, in modules or the environment, from reaching further than in BitBake.
import type { SeparatePythons } from '../../metadata/host.ts'
import { type Branch, branchOff, endBranch } from '../../python/branches.ts'
import type { Connection } from '../../python/connection.ts'
import type { Switchboard } from './switchboard.ts'

interface Parser {
  readonly branch: Branch
  readonly python: Connection
  readonly startedAt: number
}

/** A host's own Python reads the configuration and runs its handlers. Recipes are read in the others. */
export class Pythons implements SeparatePythons {
  private readonly own: Connection
  private kept: Connection | undefined
  private present: Parser | undefined

  constructor(private readonly switchboard: Switchboard) {
    this.own = switchboard.current
  }

  get pristine(): Connection {
    if (!this.kept) throw new Error('The configuration has not been read')
    return this.kept
  }

  get parser(): Omit<Parser, 'branch'> | undefined {
    return this.present
  }

  /** Call when the configuration has just been read, or with a branch of the Python that was kept then. */
  keepPristine(python = this.switchboard.connectTo(branchOff(this.own), this.own)): void {
    this.kept = python
  }

  inPristine<Result>(work: () => Result): Result {
    return this.switchboard.using(this.pristine, work)
  }

  inThrowaway<Result>(work: () => Result): Result {
    const branch = branchOff(this.pristine)
    try {
      return this.switchboard.using(this.switchboard.connectTo(branch, this.pristine), work)
    } finally {
      endBranch(branch, this.pristine)
    }
  }

  inParser<Result>(work: () => Result): Result {
    if (!this.present) {
      const startedAt = Date.now()
      const branch = branchOff(this.own)
      this.present = { branch, python: this.switchboard.connectTo(branch, this.own), startedAt }
    }
    return this.switchboard.using(this.present.python, work)
  }

  /** The next command must not meet what this one's recipes have left. */
  dropParser(): void {
    if (this.present) endBranch(this.present.branch, this.own)
    this.present = undefined
  }
}
