// Puts the files of a cache entry in place.
import { createReadStream, lstatSync, type PathLike } from 'node:fs'
import { chmod, link, mkdir, rename, symlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { errorCode, type TaskContext } from 'tapbake'
import { systemPath } from 'tapbake/plugins/signature'
import { copy } from './local-store.ts'
import type { Hit } from './shelf.ts'

const isLink = (path: PathLike): boolean => lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() === true

/** Writes the outputs of a hit, for which the way has been cleared, and replays its log. */
export async function restore(hit: Hit, root: string, context: TaskContext): Promise<void> {
  const { log } = hit.entry
  const outputs = hit.entry.outputs.filter(({ found }) => !found)
  let nextStaged = 0
  for (const output of outputs) {
    const path = systemPath(output.path, root)
    await mkdir(output.kind === 'folder' ? path : systemPath(dirname(output.path), root), { recursive: true })
    if (output.kind === 'link') await symlink(systemPath(output.content), path)
    if (output.kind !== 'file') continue
    if (output.hardLinkTo) await link(systemPath(output.hardLinkTo, root), path)
    else await (isLink(path) ? copy : move)(hit.staged[nextStaged++], path)
    await chmod(path, output.mode)
  }
  // Last and innermost first, because a folder may be read-only.
  for (const { kind, path, mode } of outputs.toReversed()) {
    if (kind === 'folder' && !isLink(systemPath(path, root))) await chmod(systemPath(path, root), mode)
  }
  if (log) for await (const chunk of createReadStream(hit.staged[nextStaged])) context.write(chunk)
}

async function move(from: PathLike, to: PathLike): Promise<void> {
  try {
    await rename(from, to)
  } catch (error) {
    if (errorCode(error) !== 'EXDEV') throw error
    await copy(from, to)
  }
}
