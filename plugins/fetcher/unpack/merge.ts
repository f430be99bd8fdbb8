// Moves an unpacked tree into a folder, with the result that unpacking it there would have had. Paths are bytes,
// since names need not be UTF-8.
import {
  chmodSync,
  lstatSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmdirSync,
  type Stats,
  statSync,
  unlinkSync,
  utimesSync,
} from 'node:fs'
import { join } from 'node:path'
import { FetchError } from '../errors.ts'

/** What a folder that is already there takes from the tree's folder of its name. Each includes those before it. */
export type Adoption = (folder: Stats) => 'nothing' | 'times' | 'permissions' | 'everything'

const ADOPTED_BITS = { nothing: 0, times: 0, permissions: 0o777, everything: 0o7777 }

type Path = string | Buffer

export function below(folder: Path, name: Buffer): Buffer {
  return Buffer.concat([Buffer.from(folder), Buffer.from('/'), name])
}

export function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(join(folder, '/'))
}

/** A folder, or a link to one that stays within `root`. */
export function isFolderIn(path: Path, root: Path): boolean {
  const real = (each: Path): string => realpathSync.native(each, 'latin1')
  try {
    return statSync(path).isDirectory() && isWithin(real(path), real(root))
  } catch {
    return false
  }
}

/** Gives the folder's own mode and times back, or the adopted ones, when the returned function is called. */
function mergeFolder(from: Path, to: Path, root: Path, adoption: Adoption): () => void {
  const [theirs, ours] = [lstatSync(from), statSync(to)]
  const isClosed = (ours.mode & 0o700) !== 0o700 && ours.uid === process.getuid?.()
  chmodSync(from, 0o700)
  if (isClosed) chmodSync(to, ours.mode | 0o700)
  for (const name of readdirSync(from, 'buffer')) moveEntry(below(from, name), below(to, name), root, adoption)
  return () => {
    const adopted = [0, ours.uid].includes(process.getuid?.() ?? 0) ? adoption(theirs) : 'nothing'
    if (adopted !== 'nothing') utimesSync(to, theirs.atimeMs / 1000, theirs.mtimeMs / 1000)
    const taken = ADOPTED_BITS[adopted]
    if (taken || isClosed) chmodSync(to, (theirs.mode & taken) | (ours.mode & ~taken))
  }
}

function moveEntry(from: Buffer, to: Buffer, root: Path, adoption: Adoption): void {
  const [entry, existing] = [lstatSync(from), lstatSync(to, { throwIfNoEntry: false })]
  const replacesLink = existing?.isSymbolicLink() && ADOPTED_BITS[adoption(entry)] !== 0
  if (!entry.isDirectory()) {
    if (existing?.isDirectory()) {
      if (readdirSync(to).length > 0) throw new FetchError(`the folder ${to} is in the way of a file`)
      rmdirSync(to)
    }
    renameSync(from, to)
  } else if (existing && !replacesLink && isFolderIn(to, root)) mergeFolder(from, to, root, adoption)()
  else {
    if (existing) unlinkSync(to)
    // Only a writable folder can be given a new parent.
    chmodSync(from, entry.mode | 0o700)
    renameSync(from, to)
    chmodSync(to, entry.mode)
  }
}

/** A link in the way that leads out is replaced, never written through. Call the result once `to` is complete. */
export function merge(from: string, to: string, adoption: Adoption = () => 'nothing'): () => void {
  return mergeFolder(from, to, to, adoption)
}
