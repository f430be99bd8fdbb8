import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf, writeCheckedJson } from 'tapbake'
import type { Host } from '../metadata/host.ts'

/** Where signing keeps what it can work out again. */
export function cacheFolder(host: Host): string {
  const config = host.config()
  return join(config.text('CACHE') || join(config.text('TOPDIR') ?? '.', 'cache'), 'tapbake-signatures')
}

/** Gives a warning if it could not. */
export function writeCache(file: string, format: string, content: unknown): string | undefined {
  try {
    writeCheckedJson(file, format, content)
    return undefined
  } catch (error) {
    return unsavedCache(file, error)
  }
}

export function unsavedCache(file: string, error: unknown): string {
  return `Cannot write the cache ${file}, so the next build will be slower: ${messageOf(error)}`
}

/** Removes the files of one kind, except those at the given paths. */
export function prune(folder: string, prefix: string, kept: ReadonlySet<string>): void {
  for (const name of namesIn(folder)) {
    if (name.startsWith(prefix) && !kept.has(join(folder, name))) rmSync(join(folder, name), { force: true })
  }
}

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder)
  } catch {
    return []
  }
}
