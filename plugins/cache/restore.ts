import { createReadStream } from 'node:fs'
import { chmod, link, mkdir, rename, rm, rmdir, symlink } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { errorCode, type TaskContext } from 'tapbake'
import type { OutputFile } from 'tapbake/plugins/signature'
import { copy } from './local-store.ts'
import type { Hit } from './shelf.ts'

/** Replaces the `present` outputs with those of a hit, and replays its log. */
export async function restore(
  hit: Hit,
  present: readonly OutputFile[],
  root: string,
  context: TaskContext,
): Promise<void> {
  await remove(present, root)
  const { outputs, log } = hit.entry
  let nextStaged = 0
  for (const output of outputs) {
    const path = resolve(root, output.path)
    await mkdir(output.kind === 'folder' ? path : dirname(path), { recursive: true })
    if (output.kind === 'link') await symlink(output.content, path)
    if (output.kind !== 'file') continue
    if (output.hardLinkTo) await link(resolve(root, output.hardLinkTo), path)
    else await move(hit.staged[nextStaged++], path)
    await chmod(path, output.mode)
  }
  // Last and innermost first, because a folder may be read-only.
  for (const { kind, path, mode } of outputs.toReversed()) if (kind === 'folder') await chmod(resolve(root, path), mode)
  if (log) for await (const chunk of createReadStream(hit.staged[nextStaged])) context.write(chunk)
}

async function remove(outputs: readonly OutputFile[], root: string): Promise<void> {
  for (const { kind, path, mode } of outputs) {
    if (kind === 'folder' && (mode & 0o700) !== 0o700) await chmod(resolve(root, path), mode | 0o700)
  }
  for (const { kind, path } of outputs.toReversed()) {
    // A folder stays if it is a mount point, or holds what is not this task's output.
    if (kind === 'folder') await rmdir(resolve(root, path)).catch(() => {})
    else await rm(resolve(root, path), { force: true })
  }
}

async function move(from: string, to: string): Promise<void> {
  try {
    await rename(from, to)
  } catch (error) {
    if (errorCode(error) !== 'EXDEV') throw error
    await copy(from, to)
  }
}
