import { renameSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { withScratch } from '../scratch.ts'
import { revisionIn, snapshotScheme } from './snapshot.ts'

/** Without a login in the source, osc reads the user's own configuration. */
function run(job: Job, args: readonly string[], cwd?: string): Promise<string> {
  const api = `${job.transport === 'osc' ? 'https' : job.transport}://${job.url.host}`
  if (!job.username) return job.run('osc', ['-A', api, ...args], { cwd })
  if (/[\r\n]/.test(job.password ?? '')) throw new FetchError('the password holds a line break')
  return withScratch(tmpdir(), (folder) => {
    const config = join(folder, 'oscrc')
    const lines = [
      '[general]',
      `apiurl = ${api}`,
      `[${api}]`,
      `user = ${job.username}`,
      `pass = ${job.password ?? ''}`,
      '',
    ]
    writeFileSync(config, lines.join('\n'), { mode: 0o600 })
    return job.run('osc', ['-A', api, ...args], { cwd, env: { OSC_CONFIG: config } })
  })
}

function packageOf(job: Job): string {
  const name = job.path.replace(/^\/+|\/+$/g, '')
  if (!/^[^-/][^/]*\/[^/]+$/.test(name)) throw new FetchError('the path of an osc URL is /PROJECT/PACKAGE')
  return name
}

export const osc = snapshotScheme({
  metadata: ['.osc'],
  checkOut: (job, folder) =>
    withScratch(dirname(folder), async (cwd) => {
      await run(job, ['co', packageOf(job), ...(job.source.rev ? ['-r', job.source.rev] : [])], cwd)
      renameSync(join(cwd, packageOf(job)), folder)
    }),
  latestRevision: async (job) =>
    revisionIn(await run(job, ['api', `source/${packageOf(job)}`]), /<directory[^>]* rev="(\w+)"/),
})
