import { existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'

/** Removes what a killed git left in a stored clone. The caller holds the clone's lock, so no git is at work there. */
export function clearLeftoverLocks(gitDir: string): void {
  const namesIn = (folder: string, recursive: boolean): string[] =>
    existsSync(folder) ? readdirSync(folder, { recursive, encoding: 'utf8' }).map((name) => join(folder, name)) : []
  const paths = [
    ...namesIn(gitDir, false),
    ...['refs', 'logs', 'reftable'].flatMap((name) => namesIn(join(gitDir, name), true)),
  ]
  // No ref may be named so.
  for (const path of paths) if (/\.lock$|\/packed-refs\.new$/.test(path)) rmSync(path, { force: true })
}
