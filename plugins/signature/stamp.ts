// What is known of a task's last run.
import type { Pairs } from './types.ts'

/**
 * Whose content an output is. Only what a task has `made` is ever deleted to make way for a run.
 * - `made`: the task created it.
 * - `adopted`: it was there before the task had a stamp, and the task has written it.
 * - `shared`: the task has written it, and so has somebody else.
 * - `found`: somebody else put it there, and the task left it alone.
 */
export type Authorship = 'made' | 'adopted' | 'shared' | 'found'

export const isOwn = (authorship: Authorship | undefined): boolean => authorship === 'made' || authorship === 'adopted'

/** What a task's last run was made from, and what it left. */
export interface Stamp {
  readonly hash: string
  /** See ./results.ts. */
  readonly result: string
  /** As ./secrets.ts conceals them. */
  readonly values: Pairs
  readonly inputs: Pairs
  /** The result is empty for a dependency that a restore left out. */
  readonly deps: readonly (readonly [name: string, hash: string, result: string])[]
  readonly outputs: Pairs
  /** The outputs that the task has not `made`. */
  readonly notMade?: readonly (readonly [path: string, authorship: Authorship])[]
  /** The inputs that were found while it ran. */
  readonly discovered?: readonly string[]
  /** Files that it created where a `!` leaves them out of its outputs. They are not inputs either. */
  readonly scratch?: readonly string[]
  /** When an output of this task last ceased to be one, and the same for the tasks before it. */
  readonly shrankAt?: number
  readonly depsShrankAt?: number
  /** The first cause of that run, for dependents that are explained later. */
  readonly origin?: string
  /** Set when the run cannot be trusted, and says why. */
  readonly flaw?: string
  readonly restored?: true
  /** For a stamp of format 1, which did not see every file nor say who wrote it: a time by which it was written. */
  readonly format1At?: number
  /** The hash is still one of format 1, without the inputs that it overlooked and that are no newer than this. */
  readonly overlookedUpTo?: number
}

/** A stamp, with its outputs ready to look up. */
export class LastRun {
  #states: Map<string, string> | undefined
  #notMade: Map<string, Authorship> | undefined

  constructor(
    readonly stamp: Stamp,
    /** The task was started again after this stamp, and how that ended is not known. */
    readonly revoked: boolean,
  ) {}

  /** Whether others' content lies among the outputs. */
  get hasForeignOutputs(): boolean {
    return this.stamp.notMade?.some(([, authorship]) => !isOwn(authorship)) === true
  }

  stateOf(path: string): string | undefined {
    this.#states ??= new Map(this.stamp.outputs)
    return this.#states.get(path)
  }

  authorshipOf(path: string): Authorship | undefined {
    if (this.stateOf(path) === undefined) return undefined
    if (this.stamp.format1At !== undefined) return this.stamp.restored ? 'made' : 'adopted'
    this.#notMade ??= new Map(this.stamp.notMade)
    return this.#notMade.get(path) ?? 'made'
  }
}
