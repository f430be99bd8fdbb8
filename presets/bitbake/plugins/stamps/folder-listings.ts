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

/** Where `name` is, or belongs, among sorted names. */
function placeOf(name: string, names: readonly string[]): number {
  let [low, high] = [0, names.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (names[middle] < name) low = middle + 1
    else high = middle
  }
  return low
}

/** Expands globs, reading each folder once: thousands of stamps may share one. */
export class FolderListings {
  /** Sorted. */
  readonly #names = new Map<string, string[]>()

  /** Some of the paths may have been removed since their folder was read. */
  glob(pattern: string): string[] {
    const [folder, name] = [dirname(pattern), basename(pattern)]
    const folders = WILDCARD.test(folder) ? this.glob(folder) : [folder]
    if (!WILDCARD.test(name))
      return folders.flatMap((each) => (this.#startingWith(name, each)[0] === name ? [join(each, name)] : []))
    const start = name.slice(0, name.search(WILDCARD))
    return folders.flatMap((each) => {
      const candidates = this.#startingWith(start, each)
      const expression = candidates.length > 0 ? wildcardPattern(name) : undefined
      return candidates.filter((entry) => expression?.test(entry)).map((entry) => join(each, entry))
    })
  }

  noteCreated(path: string): void {
    const [names, name] = [this.#names.get(dirname(path)), basename(path)]
    names?.splice(placeOf(name, names), 0, name)
  }

  #startingWith(start: string, folder: string): string[] {
    const names = this.#list(folder)
    const first = placeOf(start, names)
    let end = first
    while (names[end]?.startsWith(start)) end++
    return names.slice(first, end)
  }

  #list(folder: string): string[] {
    let names = this.#names.get(folder)
    if (!names) {
      try {
        names = readdirSync(folder).sort()
      } catch {
        names = []
      }
      this.#names.set(folder, names)
    }
    return names
  }
}
