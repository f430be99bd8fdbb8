import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import { messageOf, writeFileAtomic } from 'tapbake'
import { algorithmsIn } from './checksums.ts'
import { FetchError } from './errors.ts'
import { transfer } from './files.ts'
import type { Job } from './job.ts'
import { schemeOf } from './schemes/index.ts'
import type { Repository, RepositoryScheme } from './schemes/types.ts'
import { removeTree } from './scratch.ts'
import { mayContact, searchSources } from './search.ts'
import { markDone, removeArchive } from './tarballs.ts'
import type { Download, Submodule } from './types.ts'

const MAX_NESTING = 32

async function takeArchive(job: Job, repository: Repository, place: Job): Promise<void> {
  const archive = repository.archives.find((path) => basename(path) === basename(place.path)) ?? repository.fullArchive
  await transfer(job, place, archive)
  try {
    await repository.absorb(archive)
    await repository.requireRevision()
  } catch (error) {
    removeArchive(archive)
    throw error
  }
  markDone(archive)
}

async function obtain(job: Job, repository: Repository): Promise<void> {
  if (await repository.isComplete()) return
  if (existsSync(repository.fullArchive)) {
    await repository
      .absorb(repository.fullArchive)
      .catch((error) => job.log('warn', `${repository.fullArchive}: ${messageOf(error)}`))
    if (await repository.isComplete()) return
  }
  // Updating a clone costs less than a whole tarball from a premirror.
  const skipPremirrors = existsSync(repository.path) && mayContact(job) && !job.options.premirrorsOnly
  await searchSources(
    job,
    { names: repository.archives.map((path) => basename(path)), skipPremirrors },
    async (place) => {
      if ((await schemeOf(place)).kind !== 'repository') return takeArchive(job, repository, place)
      if (place.system !== job.system) throw new FetchError(`${place.system} cannot stand in for ${job.system}`)
      job.log('info', `Fetching ${place.shownUrl}`)
      await place.withRetries(() => repository.update(place))
      await repository.requireRevision()
    },
  )
}

async function submoduleJob(job: Job, submodule: Submodule, nesting: number): Promise<Job> {
  if (nesting >= MAX_NESTING) throw new FetchError(`submodules are nested more than ${MAX_NESTING} deep`)
  const { source } = job
  if (source.submodule) return job.with(await source.submodule(submodule))
  const { url, rev } = submodule
  const child = job.with({ url, rev, submodules: true, lfs: source.lfs, depth: source.depth })
  if (child.isLocal && !job.isLocal) {
    throw new FetchError(
      `the submodule ${submodule.path} of a remote repository points at the local folder ${child.path}`,
    )
  }
  const sameOrigin = child.url.protocol === job.url.protocol && child.url.host === job.url.host
  return sameOrigin ? job.with({ ...child.source, username: job.username, password: job.password }) : child
}

export async function downloadRepository(job: Job, scheme: RepositoryScheme, nesting = 0): Promise<Download> {
  const { source } = job
  if (algorithmsIn(source).length > 0) throw new FetchError('a repository takes no checksum: pin it with "rev"')
  const repository = scheme.open(job)
  const submodules = await job.locked(repository.path, async () => {
    await obtain(job, repository)
    await repository.writeArchives()
    if (source.stamp) writeFileAtomic(source.stamp, '')
    return repository.submodules()
  })
  for (const submodule of submodules)
    await downloadRepository(await submoduleJob(job, submodule, nesting), scheme, nesting + 1)
  return { source, path: repository.path }
}

/** Makes `tree`, which must not exist yet. */
export async function checkOut(
  job: Job,
  scheme: RepositoryScheme,
  tree: string,
  subpath?: string,
  nesting = 0,
): Promise<void> {
  const repository = scheme.open(job)
  const submodules = await job.locked(repository.path, async () => {
    await repository.checkOut(tree, subpath)
    return repository.submodules()
  })
  const { bare, checkout = true, keepMetadata } = job.source
  const base = subpath ? join(subpath, '/') : ''
  for (const submodule of submodules.filter(({ path }) => path.startsWith(base))) {
    const child = await submoduleJob(job, submodule, nesting)
    const hasFiles = checkout && !bare
    const place = hasFiles
      ? join(tree, submodule.path.slice(base.length))
      : join(tree, bare ? '' : '.git', 'modules', submodule.name)
    await removeTree(place)
    await checkOut(
      job.with({ ...child.source, bare: !hasFiles, checkout: hasFiles, keepMetadata }),
      scheme,
      place,
      undefined,
      nesting + 1,
    )
  }
  await repository.finishCheckout?.(tree, submodules.length > 0 && !subpath)
}

export async function isRepositoryStored(job: Job, scheme: RepositoryScheme, nesting = 0): Promise<boolean> {
  const repository = scheme.open(job)
  if (!(await repository.isComplete())) return false
  for (const submodule of await repository.submodules()) {
    if (!(await isRepositoryStored(await submoduleJob(job, submodule, nesting), scheme, nesting + 1))) return false
  }
  return true
}
