import { existsSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { withScratch } from '../scratch.ts'
import type { FileScheme } from './types.ts'

function account(job: Job): string {
  if (job.password) throw new FetchError('SSH takes a key or an agent, not a password')
  if (!/^[\w.@:[\]-]*$/.test(`${job.username ?? ''}${job.url.hostname}`))
    throw new FetchError('the user or host is not a plain name')
  return job.username ? `${job.username}@${job.url.hostname}` : job.url.hostname
}

/** The far end reads the path as a pattern or a shell word, and a backslash disarms both. */
function remotePath(job: Job): string {
  return job.path.replace(/^\/~\//, './').replace(/[^\w./\u0080-\uffff-]/g, '\\$&')
}

function flags(job: Job, portFlag: string): string[] {
  const seconds = Math.ceil(job.stallTimeoutMs / 1000)
  // Probes that came sooner would look like headway, and hide a server that is alive but sends nothing.
  const timeouts = [`-oConnectTimeout=${seconds}`, `-oServerAliveInterval=${2 * seconds}`, '-oServerAliveCountMax=1']
  return ['-oBatchMode=yes', ...timeouts, ...(job.url.port ? [portFlag, job.url.port] : [])]
}

export const scp: FileScheme = {
  download: (job, target) =>
    withScratch(dirname(target.path), async (folder) => {
      await job.run('scp', ['-r', ...flags(job, '-P'), `${account(job)}:${remotePath(job)}`, `${folder}/`])
      rmSync(target.path, { force: true })
      for (const name of readdirSync(folder).slice(0, 1)) renameSync(join(folder, name), target.path)
    }),
  exists: (job) => job.run('ssh', [...flags(job, '-p'), account(job), `test -e ${remotePath(job)}`]).then(() => true),
}

export const sftp: FileScheme = {
  async download(job, target) {
    await withScratch(dirname(target.path), async (cwd) => {
      await job.run('sftp', [...flags(job, '-P'), `${account(job)}:${remotePath(job)}`, 'file'], { cwd })
      if (existsSync(join(cwd, 'file'))) renameSync(join(cwd, 'file'), target.path)
    })
  },
  exists: (job) =>
    job
      .run('sftp', [...flags(job, '-P'), '-b', '-', account(job)], { input: `ls ${remotePath(job)}\n` })
      .then(() => true),
}
