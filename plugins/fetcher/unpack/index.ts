import {
  chmodSync,
  constants,
  lstatSync,
  lutimesSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmdirSync,
  type Stats,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs'
import { copyFile } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { makeFolder, SCRATCH_PREFIX, withScratch } from '../scratch.ts'
import type { Placement } from '../types.ts'
import { extract, formatOf } from './archives.ts'

/** Sees the finished tree just before it is moved into the target folder, and may throw to stop that. */
export type Watcher = (tree: string, into: string) => void

const lstat = (path: string): Stats | undefined => lstatSync(path, { throwIfNoEntry: false })

export function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(join(folder, '/'))
}

/** A folder, or a link to one that stays within `root`. */
function canMergeInto(path: string, root: string): boolean {
  return (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false) && isWithin(realpathSync(path), root)
}

/** Moves the entries of `from` into `to`. Any other link in the way is replaced, and never written through. */
function merge(from: string, to: string, root: string, scratch: string): void {
  chmodSync(from, 0o700)
  for (const entry of readdirSync(from, { withFileTypes: true, encoding: 'buffer' })) {
    const name = entry.name.toString()
    const [source, target] = [from, to].map((folder) => Buffer.concat([Buffer.from(`${folder}/`), entry.name])) as [
      Buffer,
      Buffer,
    ]
    const existing = lstatSync(target, { throwIfNoEntry: false })
    if (!entry.isDirectory()) {
      if (existing?.isDirectory()) {
        if (readdirSync(target).length > 0) throw new FetchError(`the folder ${join(to, name)} is in the way of a file`)
        rmdirSync(target)
      }
      renameSync(source, target)
    } else if (existing && canMergeInto(join(to, name), root)) merge(join(from, name), join(to, name), root, scratch)
    else {
      if (existing) renameSync(target, join(scratch, 'replaced'))
      // Only a writable folder can be given a new parent.
      const { mode } = lstatSync(source)
      chmodSync(source, mode | 0o700)
      renameSync(source, target)
      chmodSync(target, mode)
    }
  }
}

/** Has `build` make a tree out of sight, and then moves it in, so that a failure leaves the folder as it was. */
export async function placeTree(
  job: Job,
  placement: Placement,
  build: (tree: string) => Promise<void>,
  watcher?: Watcher,
): Promise<void> {
  const into = resolve(placement.into)
  makeFolder(job, into)
  await withScratch(into, async (scratch) => {
    const tree = join(scratch, 'tree')
    await build(tree)
    const chosen = join(tree, placement.subpath ?? '')
    if (!canMergeInto(chosen, realpathSync(tree))) throw new FetchError(`it has no folder ${placement.subpath}`)
    watcher?.(chosen, into)
    merge(chosen, into, realpathSync(into), scratch)
  })
}

/** Like `cp -RH` with times kept: only a link that is named itself is followed. */
async function copy(job: Job, from: string, to: string, stats: Stats): Promise<void> {
  const mode = stats.mode & 0o777 & ~(job.options.umask ?? 0)
  if (stats.isSymbolicLink()) {
    symlinkSync(readlinkSync(from), to)
    return lutimesSync(to, stats.atimeMs / 1000, stats.mtimeMs / 1000)
  }
  if (stats.isDirectory()) {
    makeFolder(job, to)
    for (const name of readdirSync(from).filter((each) => !each.startsWith(SCRATCH_PREFIX))) {
      await copy(job, join(from, name), join(to, name), lstat(join(from, name)) as Stats)
    }
  } else if (stats.isFile()) await copyFile(from, to, constants.COPYFILE_FICLONE)
  else throw new FetchError(`${from} is neither a file, a folder nor a link`)
  chmodSync(to, mode)
  utimesSync(to, stats.atimeMs / 1000, stats.mtimeMs / 1000)
}

export async function placeFile(job: Job, file: string, placement: Placement, watcher?: Watcher): Promise<void> {
  const { unpack = true, rename = basename(file), strip } = placement
  const stats = statSync(file)
  const format =
    stats.isDirectory() || unpack === false ? undefined : unpack === true ? formatOf(basename(file)) : unpack
  const build = async (tree: string): Promise<void> => {
    makeFolder(job, tree)
    if (!format && (strip || (placement.unpack === true && !stats.isDirectory()))) {
      throw new FetchError('its name does not tell what kind of archive it is: set "unpack" to a format')
    }
    await (format ? extract(job, file, format, tree, placement) : copy(job, file, join(tree, rename), stats))
    if (strip && readdirSync(tree).length === 0)
      job.log('warn', `Nothing is left of ${basename(file)} without its first ${strip} folders`)
  }
  await placeTree(job, placement, build, watcher).catch((error) => {
    job.options.signal?.throwIfAborted()
    throw new FetchError(`${file}: ${messageOf(error)}`)
  })
}
