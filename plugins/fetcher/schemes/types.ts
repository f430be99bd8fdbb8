// What a built-in scheme offers. One that a plugin adds is a `FileScheme` that sees less of its job.
import type { Job } from '../job.ts'
import type { Submodule, Target } from '../types.ts'

interface Questions {
  exists?(job: Job): Promise<boolean>
  latestRevision?(job: Job): Promise<string>
  /** Whether the revision must be looked up. Default: when there is no `rev`. */
  floats?(job: Job): boolean
}

/** Stores one file. For a snapshot, that is a tarball of a checkout. */
export interface FileScheme extends Questions {
  readonly kind?: 'snapshot'
  download(job: Job, target: Target): Promise<void>
  fileName?(job: Job): string
  /** The source changes, and has no revision to tell by. */
  moves?(job: Job): boolean
}

/** Stores a clone, which many revisions share. */
export interface RepositoryScheme extends Questions {
  readonly kind: 'repository'
  open(job: Job): Repository
}

/** What is stored for one source at one revision. */
export interface Repository {
  readonly path: string
  readonly fullArchive: string
  /** Every tarball that could serve, the best first. */
  readonly archives: readonly string[]
  /** Whether it can be checked out as it is. */
  isComplete(): Promise<boolean>
  /** Throws, saying why, if it cannot. */
  requireRevision(): Promise<void>
  update(from: Job): Promise<void>
  /** Takes in what one of `archives` holds. */
  absorb(archive: string): Promise<void>
  writeArchives(): Promise<void>
  submodules(): Promise<Submodule[]>
  checkOut(tree: string, subpath: string | undefined): Promise<void>
  /** After the submodules are in place. */
  finishCheckout?(tree: string, hasSubmodules: boolean): Promise<void>
}
