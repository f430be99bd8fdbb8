// Fetches Git repositories, and checks out a revision of them.
import { didYouMean } from 'tapbake'
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import type { RepositoryScheme } from '../types.ts'
import { gitRemote, lines } from './client.ts'
import { GitRepository } from './repository.ts'

const COMMIT = /^[0-9a-f]{40}([0-9a-f]{24})?$/

async function remoteRefs(job: Job): Promise<Map<string, string>> {
  const listing = lines(await gitRemote(job, (url) => ['ls-remote', url]))
  return new Map(listing.map((line) => line.split('\t').reverse() as [string, string]))
}

async function latestRevision(job: Job): Promise<string> {
  const { rev, tag, branch } = job.source
  const name = rev ?? tag ?? branch ?? 'HEAD'
  const asBranch = [`refs/heads/${name}`]
  const asTag = [`refs/tags/${name}^{}`, `refs/tags/${name}`]
  const byKind = rev ? [...asBranch, ...asTag] : tag ? asTag : asBranch
  const refs = await remoteRefs(job)
  const found = (/^(HEAD$|refs\/)/.test(name) ? [`${name}^{}`, name] : byKind).find((ref) => refs.has(ref))
  if (found) return refs.get(found) as string
  const names = [...refs.keys()].flatMap((ref) => /^refs\/(?:heads|tags)\/([^^]*)$/.exec(ref)?.[1] ?? [])
  const hint = /^[0-9a-f]{7,}$/.test(name) ? ' A commit must be given in full.' : didYouMean(name, names)
  throw new FetchError(`it has no ${rev ? 'branch or tag' : tag ? 'tag' : 'branch'} "${name}".${hint}`)
}

export const git: RepositoryScheme = {
  kind: 'repository',
  open: (job) => new GitRepository(job),
  floats: ({ source }) => !COMMIT.test(source.rev ?? ''),
  latestRevision,
  exists: async (job) => (await remoteRefs(job)).size > 0,
}
