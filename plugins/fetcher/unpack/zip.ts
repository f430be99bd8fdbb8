// Unpacks a zip with `unzip`, which makes links last and drops any `..`, so that nothing lands outside the folder.
import { readdirSync, symlinkSync } from 'node:fs'
import { basename, join } from 'node:path'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { makeFolder } from '../scratch.ts'
import type { Placement } from '../types.ts'
import { merge } from './merge.ts'

/** The warnings after which every entry has been unpacked whole. */
const HARMLESS = /backslashes as path sep|extra bytes? at beginning|attempting to process anyway|stripped absolute path/

function dropFolders(from: string, levels: number, tree: string): void {
  for (const entry of readdirSync(from, { withFileTypes: true }).filter((each) => each.isDirectory())) {
    if (levels > 1) dropFolders(join(from, entry.name), levels - 1, tree)
    else merge(join(from, entry.name), tree)()
  }
}

export async function unzip(job: Job, file: string, tree: string, { strip, unixLineEnds }: Placement): Promise<void> {
  // unzip would read the archive's own name as a pattern.
  symlinkSync(file, `${tree}.zip`)
  const cwd = strip ? `${tree}.whole` : tree
  makeFolder(job, cwd)
  const { LC_ALL, LC_CTYPE, LANG } = job.env
  // With no locale it would spell every other letter than ASCII's as a number.
  const env = { UNZIP: undefined, UNZIPOPT: undefined, LC_CTYPE: LC_ALL || LC_CTYPE || LANG || 'C.UTF-8' }
  try {
    await job.run('unzip', ['-q', '-o', ...(unixLineEnds ? ['-a'] : []), `../${basename(tree)}.zip`], { cwd, env })
  } catch (error) {
    const warnings = error instanceof FetchError && /^unzip failed \(exit code 1\): (.*)/s.exec(error.message)?.[1]
    if (!warnings || warnings.split('\n').some((line) => !HARMLESS.test(line))) throw error
    job.log('debug', warnings)
  }
  if (strip) dropFolders(cwd, strip, tree)
}
