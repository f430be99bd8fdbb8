import { mkdirSync } from 'node:fs'
import type { Job } from '../job.ts'
import { snapshotScheme } from './snapshot.ts'

async function sync(job: Job, cwd: string): Promise<void> {
  const { manifest, branch } = job.source
  mkdirSync(cwd, { recursive: true })
  await job.run(
    'repo',
    ['init', ...(manifest ? ['-m', manifest] : []), ...(branch ? ['-b', branch] : []), '-u', job.location],
    { cwd },
  )
  await job.run('repo', ['sync'], { cwd })
}

export const repo = snapshotScheme({ metadata: ['.repo', '.git'], moves: () => true, checkOut: sync, update: sync })
