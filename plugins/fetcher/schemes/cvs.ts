import { basename, dirname } from 'node:path'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { snapshotScheme } from './snapshot.ts'

function rootOf(job: Job): string {
  if (job.isLocal) return job.path
  const [host, port] = job.source.proxy?.split(':') ?? []
  const method = { cvs: 'pserver', ssh: 'ext' }[job.transport] ?? job.transport
  const proxy = `${host ? `;proxy=${host}` : ''}${port ? `;proxyport=${port}` : ''}`
  const login = job.username ? `${job.username}${job.password ? `:${job.password}` : ''}@` : ''
  return `:${method}${proxy}:${login}${job.url.hostname}:${job.url.port}${job.path}`
}

export const cvs = snapshotScheme({
  metadata: ['CVS'],
  moves: ({ source }) => !source.tag && !source.date,
  // Always afresh: an update keeps the sticky tags and the files of the checkout before it.
  checkOut(job, folder) {
    const { module, date, tag, recursive = true, remoteShell } = job.source
    if (!module) throw new FetchError('cvs needs a "module"')
    const selection = [...(recursive ? [] : ['-l']), ...(date ? ['-D', date] : []), ...(tag ? ['-r', tag] : [])]
    const env = remoteShell ? { CVS_RSH: remoteShell } : {}
    return job.run('cvs', [`-d${rootOf(job)}`, 'co', ...selection, '-d', basename(folder), module], {
      cwd: dirname(folder),
      env,
    })
  },
})
