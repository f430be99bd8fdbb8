import type { Job } from '../job.ts'
import { isInstalled } from '../programs.ts'
import { revisionIn, snapshotScheme } from './snapshot.ts'

/** Breezy has replaced Bazaar in most distributions. */
function run(job: Job, args: readonly string[], cwd?: string): Promise<string> {
  const useBreezy = !job.options.commands?.bzr && !isInstalled(job, 'bzr') && isInstalled(job, 'brz')
  return job.run(useBreezy ? 'brz' : 'bzr', args, { cwd })
}

const urlOf = (job: Job): string => job.location.replace(/^ssh:/, 'bzr+ssh:')
const revision = ({ source }: Job): string[] => (source.rev ? ['-r', source.rev] : [])

export const bzr = snapshotScheme({
  metadata: ['.bzr', '.bzrtags'],
  checkOut: (job, folder) => run(job, ['branch', ...revision(job), urlOf(job), folder]),
  update: (job, folder) => run(job, ['pull', ...revision(job), '--overwrite', urlOf(job)], folder),
  latestRevision: async (job) => revisionIn(await run(job, ['revno', urlOf(job)]), /^(\d+)/m),
})
