// A clue is one piece of evidence about which release a build directory is used with.
import type { Release } from './index.ts'
import type { Branch } from './names.ts'

/** A release that might be the one. A branch's head has the point after its last known tag. */
export interface Candidate {
  readonly branch: Branch
  readonly point: number
  readonly release: Release
}

export interface Clue {
  /** Completes "going by ...". */
  readonly source: string
  /** What the evidence really points to, if the table only has something near it. */
  readonly approximates?: string
  fits(candidate: Candidate): boolean
}
