import { mkdirSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'
import { FetchError } from '../errors.ts'
import { decode, type Job } from '../job.ts'
import { revisionIn, snapshotScheme } from './snapshot.ts'

function run(job: Job, args: readonly string[]): Promise<string> {
  const server = job.source.server ?? job.url.host
  const flags = [...(job.username ? ['-u', job.username] : []), ...(server ? ['-p', server] : [])]
  return job.run('p4', [...flags, ...args], { env: job.password ? { P4PASSWD: job.password } : {} })
}

async function printFiles(job: Job, folder: string): Promise<void> {
  const { rev, depotBase } = job.source
  const listing = await run(job, ['files', `/${job.path}${rev ? `@${rev}` : ''}`])
  const files = [...listing.matchAll(/^(\/(\/[^#]*)#\d+) - (\S+)/gm)].filter(
    ([, , , action]) => !action?.endsWith('delete'),
  )
  if (files.length === 0) throw new FetchError(`the depot has no files at /${job.path}`)
  const base = depotBase === undefined ? posix.dirname(job.path) : `/${depotBase}`
  for (const [index, [, revision = '', path = '']] of files.entries()) {
    const file = join(folder, posix.relative(base, decode(path)))
    if (!file.startsWith(`${folder}/`)) throw new FetchError(`the server lists ${revision}, which is outside /${base}`)
    mkdirSync(dirname(file), { recursive: true })
    await run(job, ['print', '-o', file, revision])
    job.options.onProgress?.({ done: index + 1, total: files.length })
  }
}

export const p4 = snapshotScheme({
  metadata: [],
  checkOut: printFiles,
  latestRevision: async (job) => revisionIn(await run(job, ['changes', '-m', '1', `/${job.path}`]), /^Change (\d+)/m),
})
