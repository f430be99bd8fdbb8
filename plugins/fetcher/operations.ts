import { existsSync } from 'node:fs'
import { FetchError } from './errors.ts'
import { downloadFile, isFileStored, storedPath } from './files.ts'
import type { Job } from './job.ts'
import { checkOut, downloadRepository, isRepositoryStored } from './repositories.ts'
import { schemeOf } from './schemes/index.ts'
import type { Download, Placement, Submodule } from './types.ts'
import { placeFile, placeTree, type Watcher } from './unpack/index.ts'

export { Job } from './job.ts'

export async function floats(job: Job): Promise<boolean> {
  const scheme = await schemeOf(job)
  return scheme.latestRevision !== undefined && (scheme.floats?.(job) ?? job.source.rev === undefined)
}

export async function latestRevision(job: Job): Promise<string> {
  const scheme = await schemeOf(job)
  const ask = scheme.latestRevision?.bind(scheme)
  if (!ask) throw new FetchError(`${job.shownUrl} has no revisions`)
  try {
    job.checkAccess()
    return await job.withRetries(() => ask(job))
  } catch (error) {
    if (!(error instanceof FetchError)) throw error
    throw new FetchError(`the newest revision of ${job.shownUrl} is unknown: ${job.redact(error.message)}`, error)
  }
}

export async function download(given: Job): Promise<Download> {
  const scheme = await schemeOf(given)
  // A caller that names the stored file has settled the revision, in whatever form.
  const pin = given.source.file === undefined || given.source.rev === undefined
  const job = pin && (await floats(given)) ? given.with({ ...given.source, rev: await latestRevision(given) }) : given
  return scheme.kind === 'repository' ? downloadRepository(job, scheme) : downloadFile(job, scheme)
}

export async function unpack(job: Job, placement: Placement, watcher?: Watcher): Promise<void> {
  const scheme = await schemeOf(job)
  if (scheme.kind === 'repository') {
    return placeTree(
      job,
      { ...placement, subpath: undefined },
      (tree) => checkOut(job, scheme, tree, placement.subpath),
      watcher,
    )
  }
  const file = storedPath(job, scheme)
  if (!existsSync(file)) throw new FetchError(`${file} has not been fetched`)
  const isTarball = scheme.kind === 'snapshot' && placement.unpack !== false
  return placeFile(job, file, isTarball ? { ...placement, unpack: 'tar' } : placement, watcher)
}

export async function isStored(job: Job): Promise<boolean> {
  const scheme = await schemeOf(job)
  return scheme.kind === 'repository' ? isRepositoryStored(job, scheme) : isFileStored(job, scheme)
}

export async function exists(job: Job): Promise<boolean> {
  const scheme = await schemeOf(job)
  job.checkAccess()
  const ask = scheme.exists?.bind(scheme) ?? scheme.latestRevision?.bind(scheme)
  if (!ask) {
    job.log('info', `${job.shownUrl} is taken to exist, as ${job.system} offers no way to check`)
    return true
  }
  try {
    return Boolean(await job.withRetries<unknown>(() => ask(job)))
  } catch (error) {
    if (!(error instanceof FetchError)) throw error
    job.log('debug', `${job.shownUrl}: ${error.message}`)
    return false
  }
}

export async function submodules(job: Job): Promise<Submodule[]> {
  const scheme = await schemeOf(job)
  return scheme.kind === 'repository' ? scheme.open(job).submodules() : []
}
