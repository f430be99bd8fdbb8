// Puts a stored source into a folder: out of sight first, so that a failure leaves the folder as it was.
import { mkdirSync, readdirSync, realpathSync, type Stats, statSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { makeFolder, withScratch } from '../scratch.ts'
import type { Format, Placement } from '../types.ts'
import { extract, formatOf } from './archives.ts'
import { copy } from './copy.ts'
import { type Adoption, isFolderIn, merge } from './merge.ts'

/** Sees the finished tree just before it is moved into the target folder, and may throw to stop that. */
export type Watcher = (tree: string, into: string) => void

/** `adopted` is what an existing folder takes from one that the source itself lists. */
export async function placeTree(
  job: Job,
  placement: Placement,
  build: (tree: string) => Promise<void>,
  watcher?: Watcher,
  adopted: ReturnType<Adoption> = 'nothing',
): Promise<void> {
  const into = resolve(placement.into)
  makeFolder(job, into)
  const finish = await withScratch(into, async (scratch) => {
    const tree = join(scratch, 'tree')
    const started = statSync(scratch).mtimeMs
    await build(tree)
    mkdirSync(join(scratch, 'clock'))
    const ended = statSync(scratch).mtimeMs
    // A folder that was made only to hold an entry has the time of its making, by the file system's clock.
    const isListed = ({ mtimeMs }: Stats): boolean => mtimeMs < started || mtimeMs > ended
    const chosen = join(tree, placement.subpath ?? '')
    if (!isFolderIn(chosen, tree)) throw new FetchError(`it has no folder ${placement.subpath}`)
    watcher?.(chosen, into)
    return merge(realpathSync(chosen), into, (folder) => (isListed(folder) ? adopted : 'nothing'))
  })
  finish()
}

/** As each kind's own program does. Only root's tar sets the sticky and set-ID bits unasked. */
function adoptedFrom(format: Format | undefined, keepModes: boolean | undefined): ReturnType<Adoption> {
  if (format === 'zip') return 'nothing'
  if (format?.startsWith('tar') && process.getuid?.() !== 0) return 'permissions'
  return format || keepModes ? 'everything' : 'times'
}

export async function placeFile(job: Job, file: string, placement: Placement, watcher?: Watcher): Promise<void> {
  const { unpack = true, rename = basename(file), strip, keepModes } = placement
  const stats = statSync(file)
  const format =
    stats.isDirectory() || unpack === false ? undefined : unpack === true ? formatOf(basename(file)) : unpack
  const build = async (tree: string): Promise<void> => {
    makeFolder(job, tree)
    if (!format && (strip || (placement.unpack === true && !stats.isDirectory()))) {
      throw new FetchError('its name does not tell what kind of archive it is: set "unpack" to a format')
    }
    if (format) await extract(job, file, format, tree, placement)
    else await copy(job, Buffer.from(file), Buffer.from(join(tree, rename)), stats, keepModes)
    if (strip && readdirSync(tree).length === 0)
      job.log('warn', `Nothing is left of ${basename(file)} without its first ${strip} folders`)
  }
  await placeTree(job, placement, build, watcher, adoptedFrom(format, keepModes)).catch((error) => {
    job.options.signal?.throwIfAborted()
    throw new FetchError(`${file}: ${messageOf(error)}`)
  })
}
