// Finds the scheme that serves a URL.
import { existsSync } from 'node:fs'
import { didYouMean } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import type { FileScheme, RepositoryScheme } from './types.ts'

type AnyScheme = FileScheme | RepositoryScheme

const local: FileScheme = {
  download: () => Promise.reject(new FetchError('no such file')),
  exists: async (job) => existsSync(job.path),
}
const web = async (): Promise<AnyScheme> => (await import('./web.ts')).web

const BUILT_IN = new Map<string, () => Promise<AnyScheme>>(
  Object.entries({
    file: async () => local,
    http: web,
    https: web,
    ftp: web,
    ftps: web,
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
  return job.options.commands?.wget && load === web ? (await import('./wget.ts')).wget : load()
}
