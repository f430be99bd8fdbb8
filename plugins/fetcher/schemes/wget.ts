import { writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Job } from '../job.ts'
import { withScratch } from '../scratch.ts'
import type { FileScheme } from './types.ts'

function run(job: Job, args: readonly string[]): Promise<string> {
  const flags = [...args, ...(job.options.checkCertificates === false ? ['--no-check-certificate'] : [])]
  if (!job.username) return job.run('wget', [...flags, job.location])
  // In a file, the login stays out of the process list; in the URL, wget keeps it from other hosts.
  return withScratch(tmpdir(), (folder) => {
    const login = `${encodeURIComponent(job.username ?? '')}:${encodeURIComponent(job.password ?? '')}`
    writeFileSync(join(folder, 'url'), job.location.replace('://', `://${login}@`))
    return job.run('wget', [...flags, '--auth-no-challenge', '-i', join(folder, 'url')])
  })
}

/** Serves http and ftp when the settings name a command for wget. */
export const wget: FileScheme = {
  download: async (job, target) => void (await run(job, ['-O', target.path])),
  exists: (job) => run(job, ['--spider']).then(() => true),
}
