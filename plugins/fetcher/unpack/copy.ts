// Copies a local file or folder as `cp -RH` does, with its times.
import {
  chmodSync,
  constants,
  lstatSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  type Stats,
  symlinkSync,
} from 'node:fs'
import { copyFile } from 'node:fs/promises'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { SCRATCH_PREFIX } from '../scratch.ts'
import { below } from './merge.ts'

/** `stats` says what `from` is, so a link that is named itself can be followed. */
export async function copy(job: Job, from: Buffer, to: Buffer, stats: Stats, keepModes = false): Promise<void> {
  if (stats.isSymbolicLink()) symlinkSync(readlinkSync(from, 'buffer'), to)
  else if (stats.isFile()) await copyFile(from, to, constants.COPYFILE_FICLONE)
  else if (stats.isFIFO()) await job.run('mkfifo', ['--', to.toString()])
  else if (stats.isDirectory()) {
    mkdirSync(to, { recursive: true })
    for (const name of readdirSync(from, 'buffer').filter((each) => !each.toString().startsWith(SCRATCH_PREFIX))) {
      await copy(job, below(from, name), below(to, name), lstatSync(below(from, name)), keepModes)
    }
  } else throw new FetchError(`${from} is neither a file, a folder nor a link`)
  const kept = stats.isDirectory() ? 0o1777 : 0o777
  if (!stats.isSymbolicLink()) chmodSync(to, stats.mode & (keepModes ? 0o7777 : kept & ~(job.options.umask ?? 0)))
  lutimesSync(to, stats.atimeMs / 1000, stats.mtimeMs / 1000)
}
