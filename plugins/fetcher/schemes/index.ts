import { existsSync } from 'node:fs'
import { didYouMean } from 'tapbake'
import { FetchError } from '../errors.ts'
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

type AnyScheme = FileScheme | RepositoryScheme

const local: FileScheme = {
  download: () => Promise.reject(new FetchError('no such file')),
  exists: async (job) => existsSync(job.path),
}
const http = async (): Promise<AnyScheme> => (await import('./http.ts')).http
const ftp = async (): Promise<AnyScheme> => (await import('./ftp.ts')).ftp

const BUILT_IN = new Map<string, () => Promise<AnyScheme>>(
  Object.entries({
    file: async () => local,
    http,
    https: http,
    ftp,
    ftps: ftp,
    ssh: async () => (await import('./ssh.ts')).scp,
    sftp: async () => (await import('./ssh.ts')).sftp,
    s3: async () => (await import('./buckets.ts')).s3,
    gs: async () => (await import('./buckets.ts')).gs,
    git: async () => (await import('./git/index.ts')).git,
    hg: async () => (await import('./hg.ts')).hg,
    svn: async () => (await import('./svn.ts')).svn,
    bzr: async () => (await import('./bzr.ts')).bzr,
    cvs: async () => (await import('./cvs.ts')).cvs,
    repo: async () => (await import('./repo.ts')).repo,
    p4: async () => (await import('./p4.ts')).p4,
    osc: async () => (await import('./osc.ts')).osc,
  }),
)

export async function schemeOf(job: Job): Promise<AnyScheme> {
  const added = await job.services.addedScheme(job.system, job.url)
  if (added) return added
  const load = BUILT_IN.get(job.system)
  if (!load) {
    const hint = didYouMean(job.system, [...BUILT_IN.keys()]) || ` The schemes are: ${[...BUILT_IN.keys()].join(', ')}.`
    throw new FetchError(`no plugin knows the scheme "${job.system}" of ${job.shownUrl}.${hint}`)
  }
  return job.options.commands?.wget && (load === http || load === ftp) ? (await import('./wget.ts')).wget : load()
}
