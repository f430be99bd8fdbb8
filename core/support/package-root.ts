import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

let root: string | undefined

/** Bundling moves code about, so its depth in the package is not known. */
function findRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url))
  while (!existsSync(join(folder, 'package.json')) && folder !== dirname(folder)) folder = dirname(folder)
  return folder
}

/** A path inside the installed tapbake package. */
export function packagePath(...parts: string[]): string {
  root ??= findRoot()
  return join(root, ...parts)
}
