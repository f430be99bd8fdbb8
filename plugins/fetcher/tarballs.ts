import { rmSync, writeFileSync } from 'node:fs'
import type { Job } from './job.ts'
import { makeFolder } from './scratch.ts'

/** The user's TAR_OPTIONS could turn off tar's own refusal to write outside the folder. */
const PLAIN_TAR = { TAR_OPTIONS: undefined, LANGUAGE: 'C' }

/** Tar itself finds out how the file is compressed. */
export async function extractTar(job: Job, file: string, into: string, flags: readonly string[] = []): Promise<void> {
  makeFolder(job, into)
  // A folder gets its mode last, since one that is closed may be followed by more of its entries.
  await job.run('tar', ['-x', '--no-same-owner', '--delay-directory-restore', ...flags, '-f', file], {
    cwd: into,
    env: PLAIN_TAR,
  })
}

export async function createTar(
  job: Job,
  file: string,
  from: string,
  member = '.',
  flags: readonly string[] = [],
): Promise<void> {
  await job.run('tar', [...flags, '-czf', file, '--', member], { cwd: from, env: PLAIN_TAR })
}

export function markDone(archive: string): void {
  writeFileSync(`${archive}.done`, '')
}

export function removeArchive(archive: string): void {
  for (const path of [`${archive}.done`, archive]) rmSync(path, { force: true })
}
