import { chmodSync, lstatSync, mkdirSync, mkdtempSync, readdirSync, renameSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Job } from './job.ts'

export const SCRATCH_PREFIX = '.tapbake-tmp-'

function makeWritable(folder: string): void {
  chmodSync(folder, lstatSync(folder).mode | 0o700)
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) makeWritable(join(folder, entry.name))
  }
}

export async function removeTree(path: string): Promise<void> {
  try {
    await rm(path, { recursive: true, force: true })
  } catch {
    makeWritable(path)
    await rm(path, { recursive: true, force: true })
  }
}

/** Makes a folder and its parents under the job's umask. */
export function makeFolder(job: Job, path: string): void {
  const first = mkdirSync(path, { recursive: true })
  const { umask } = job.options
  if (first === undefined || umask === undefined) return
  for (let folder = path; folder.length >= first.length; folder = dirname(folder)) chmodSync(folder, 0o777 & ~umask)
}

/** Lends a private folder in `parent`, from which things can be renamed into place. */
export async function withScratch<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  mkdirSync(parent, { recursive: true })
  const folder = mkdtempSync(join(parent, `${SCRATCH_PREFIX}${process.pid}-`))
  try {
    return await work(folder)
  } finally {
    await removeTree(folder)
  }
}

/**
 * Has `create` make a file or folder under a temporary name, and then puts it in place of `path`. The caller holds a
 * lock, so the name can be fixed, and what a killed run left there is cleared by the next.
 */
export async function replaceWhole(path: string, create: (temporary: string) => Promise<unknown>): Promise<void> {
  const temporary = `${path}.unfinished`
  mkdirSync(dirname(path), { recursive: true })
  await removeTree(temporary)
  try {
    await create(temporary)
    if (lstatSync(temporary).isDirectory()) await removeTree(path)
    renameSync(temporary, path)
  } finally {
    await removeTree(temporary)
  }
}
