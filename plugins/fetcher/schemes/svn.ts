import type { Job } from '../job.ts'
import { revisionIn, snapshotScheme } from './snapshot.ts'

function urlOf(job: Job): string {
  return job.location.replace(/^ssh:/, 'svn+ssh:')
}

function run(job: Job, verb: string, args: readonly string[]): Promise<string> {
  const flags = [
    '--non-interactive',
    '--no-auth-cache',
    ...(job.username ? ['--username', job.username] : []),
    ...(job.password ? ['--password-from-stdin'] : []),
    ...(job.options.checkCertificates === false ? ['--trust-server-cert'] : []),
  ]
  const env = job.source.remoteShell ? { SVN_SSH: job.source.remoteShell } : {}
  return job.run('svn', [verb, ...flags, ...args], { input: job.password, env })
}

/** A trailing `@` keeps svn from reading one within the path as a revision. */
async function bringTo(job: Job, verb: 'checkout' | 'switch', folder: string): Promise<void> {
  const { rev = 'HEAD', pegRevision = true, externals } = job.source
  const flags = ['--quiet', '-r', rev, ...(externals ? [] : ['--ignore-externals'])]
  await run(job, verb, [
    ...flags,
    `${urlOf(job)}@${pegRevision ? rev : ''}`,
    folder.includes('@') ? `${folder}@` : folder,
  ])
  const ignored = externals === undefined && (await run(job, 'propget', ['-R', 'svn:externals', `${folder}@`])).trim()
  if (ignored) job.log('warn', `${job.shownUrl} has svn:externals, which were not fetched:\n${ignored}`)
}

export const svn = snapshotScheme({
  metadata: ['.svn'],
  checkOut: (job, folder) => bringTo(job, 'checkout', folder),
  update: (job, folder) => bringTo(job, 'switch', folder),
  floats: ({ source }) => (source.rev ?? 'HEAD') === 'HEAD',
  latestRevision: async (job) =>
    revisionIn(await run(job, 'log', ['--limit', '1', '--quiet', `${urlOf(job)}@`]), /^r(\d+)/m),
})
