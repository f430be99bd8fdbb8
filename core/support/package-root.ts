import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

let root: string | undefined

/** A path inside the installed tapbake package. Bundling moves code about, so `import.meta.url` cannot tell. */
export function packagePath(...parts: string[]): string {
  root ??= dirname(createRequire(import.meta.url).resolve('tapbake/package.json'))
  return join(root, ...parts)
}
