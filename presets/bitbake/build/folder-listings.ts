import { readdirSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'

const WILDCARD = /[*?[]/

/** A shell pattern as a regular expression; `*` matches slashes too. */
export function wildcardPattern(pattern: string): RegExp {
  const source = pattern.replace(/\[!?[^\]]+\]|[^\w-]/g, (token) => {
    if (token.length > 1) return token.replace('[!', '[^')
    return { '*': '.*', '?': '.' }[token] ?? `\\${token}`
  })
  return new RegExp(`^${source}$`, 's')
}

/** Expands globs, reading each folder once: thousands of stamps may share one. */
export class FolderListings {
  readonly #names = new Map<string, string[]>()

  /** Some of the paths may have been removed since their folder was read. */
  glob(pattern: string): string[] {
    const [folder, name] = [dirname(pattern), basename(pattern)]
    const folders = WILDCARD.test(folder) ? this.glob(folder) : [folder]
    if (!WILDCARD.test(name))
      return folders.flatMap((each) => (this.#list(each).includes(name) ? [join(each, name)] : []))
    const start = name.slice(0, name.search(WILDCARD))
    return folders.flatMap((each) => {
      const candidates = this.#list(each).filter((entry) => entry.startsWith(start))
      const expression = candidates.length > 0 ? wildcardPattern(name) : undefined
      return candidates.filter((entry) => expression?.test(entry)).map((entry) => join(each, entry))
    })
  }

  noteCreated(path: string): void {
    this.#names.get(dirname(path))?.push(basename(path))
  }

  #list(folder: string): string[] {
    let names = this.#names.get(folder)
    if (!names) {
      try {
        names = readdirSync(folder)
      } catch {
        names = []
      }
      this.#names.set(folder, names)
    }
    return names
  }
}
