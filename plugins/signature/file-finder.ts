import { lstatSync, mkdirSync, readdirSync, type Stats, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { isAbsolute, posix, relative } from 'node:path'
import type picomatch from 'picomatch'
import { errorCode } from 'tapbake'

export interface FoundFile {
  /** From the project's root. */
  readonly path: string
  readonly stats: Stats
}

export interface Found {
  readonly files: readonly FoundFile[]
  /** Plain paths, as opposed to globs, at which there is nothing. */
  readonly missing: readonly string[]
  readonly emptyGlobs: readonly string[]
}

export interface FindOptions {
  /** Report what a link points to, unless it dangles. */
  readonly followLinks: boolean
  /** Leaves out a file, or a folder and all in it. */
  readonly skip: (path: string) => boolean
}

interface Listed {
  readonly path: string
  readonly isFile: boolean
  /** Without and with following links. */
  readonly stats: [Stats?, Stats?]
}

const GLOB_SYNTAX = /[*?[\]{}]|[!+@]\(/
const EXTENDED_GLOB = /[!+@?*]\(/
const NEEDS_NORMALISING = /^\.\.?(\/|$)|\/\.\.?(\/|$)|\/\/|\/$/
// A folder that we may not enter, as root file systems have, counts as empty.
const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES'])
const QUIET = { throwIfNoEntry: false, bigint: false } as const

let loadedPicomatch: typeof picomatch | undefined
/** Loaded on first use: most graphs have only plain paths. */
function globs(): typeof picomatch {
  loadedPicomatch ??= createRequire(import.meta.url)('picomatch') as typeof picomatch
  return loadedPicomatch
}

export const isNegation = (pattern: string): boolean => pattern.startsWith('!') && !pattern.startsWith('!(')
const isGlob = (pattern: string): boolean => GLOB_SYNTAX.test(pattern)

/** The folder that holds all that a glob can match. */
function baseOf(glob: string): string {
  const parts = glob.split('/')
  const plain = parts.slice(
    0,
    parts.findIndex((part) => isGlob(part) || part.includes('\\')),
  )
  return plain.length === 0 ? '.' : plain.join('/') || '/'
}

/** Finds the files that lists of paths and globs name. Paths in and out are relative to the project's root. */
export class FileFinder {
  readonly #root: string
  readonly #stateDir: string
  readonly #matchers = new Map<string, (path: string) => boolean>()
  /** Many tasks walk the same folders. */
  readonly #listings = new Map<string, Listed[]>()

  constructor(root: string, stateDir: string) {
    this.#root = root
    this.#stateDir = relative(root, stateDir)
  }

  /** Gives each pattern one spelling, which does not depend on where the project is checked out. */
  normalise(pattern: string): string {
    if (isNegation(pattern)) return `!${this.normalise(pattern.slice(1))}`
    if (isAbsolute(pattern)) {
      const fromRoot = relative(this.#root, pattern) || '.'
      return fromRoot === '..' || fromRoot.startsWith('../') ? posix.resolve(pattern) : fromRoot
    }
    return NEEDS_NORMALISING.test(pattern) ? posix.normalize(pattern).replace(/\/$/, '') : pattern
  }

  /** Call when files may have changed. */
  forget(): void {
    if (this.#listings.size > 0) this.#listings.clear()
  }

  absolute(path: string): string {
    return path.startsWith('/') ? path : `${this.#root}/${path}`
  }

  status(path: string, followLinks: boolean): Stats | undefined {
    const absolute = this.absolute(path)
    const target = followLinks ? tolerantly(() => statSync(absolute, QUIET)) : undefined
    return target ?? tolerantly(() => lstatSync(absolute, QUIET))
  }

  /** A folder stands for itself and everything in it. A pattern that starts with `!` leaves out what it names. */
  find(patterns: readonly string[], { followLinks, skip }: FindOptions): Found {
    const negations = patterns.filter(isNegation).map((pattern) => pattern.slice(1))
    const leftOut = (path: string) => negations.some((negation) => this.matches(negation, path)) || skip(path)
    const files = new Map<string, FoundFile>()
    const missing: string[] = []
    const emptyGlobs: string[] = []

    for (const pattern of patterns) {
      if (isNegation(pattern)) continue
      // A name such as pages/[id].tsx looks like a glob, and means the file if there is one.
      const stats = pattern.includes('*') ? undefined : this.status(pattern, followLinks)
      if (stats || !isGlob(pattern)) {
        if (leftOut(pattern)) continue
        if (!stats) missing.push(pattern)
        else files.set(pattern, { path: pattern, stats })
        if (stats?.isDirectory()) this.#walk(pattern, undefined, followLinks, leftOut, files)
      } else if (!this.#walk(baseOf(pattern), pattern, followLinks, leftOut, files)) {
        emptyGlobs.push(pattern)
      }
    }
    return { files: [...files.values()].sort((a, b) => (a.path < b.path ? -1 : 1)), missing, emptyGlobs }
  }

  /** Makes the folder that what `pattern` names will be in. */
  makeFolderFor(pattern: string): void {
    if (isNegation(pattern)) return
    try {
      mkdirSync(this.absolute(isGlob(pattern) ? baseOf(pattern) : posix.dirname(pattern)), { recursive: true })
    } catch {
      // The task may clear the way itself, and otherwise reports the fault in its own terms.
    }
  }

  /** Whether `pattern` names `path`, or a folder above it. */
  matches(pattern: string, path: string): boolean {
    if (path === pattern || path.startsWith(`${pattern}/`)) return true
    return isGlob(pattern) && this.#matcher(pattern)(path)
  }

  #matcher(pattern: string): (path: string) => boolean {
    let matches = this.#matchers.get(pattern)
    if (!matches) {
      // picomatch gives quotes and bare parentheses a meaning, but in a path they are just characters.
      const glob = pattern.replace(EXTENDED_GLOB.test(pattern) ? /(?<!\\)"/g : /(?<!\\)["()|]/g, '\\$&')
      matches = globs()([glob, `${glob}/**`], { dot: true, nonegate: true })
      this.#matchers.set(pattern, matches)
    }
    return matches
  }

  #list(folder: string): Listed[] {
    let listing = this.#listings.get(folder)
    if (!listing) {
      const prefix = folder === '.' ? '' : folder === '/' ? '/' : `${folder}/`
      const entries = tolerantly(() => readdirSync(this.absolute(folder), { withFileTypes: true })) ?? []
      listing = entries
        .filter(({ name }) => name !== '.git' && prefix + name !== this.#stateDir)
        .map((entry) => ({ path: prefix + entry.name, isFile: entry.isFile(), stats: [] }))
      this.#listings.set(folder, listing)
    }
    return listing
  }

  /** Adds what is below `base` and matches `glob`, and says whether there was any. */
  #walk(
    base: string,
    glob: string | undefined,
    followLinks: boolean,
    leftOut: FindOptions['skip'],
    files: Map<string, FoundFile>,
  ): boolean {
    const matches = glob === undefined ? undefined : this.#matcher(glob)
    const maxDepth = glob === undefined || glob.includes('**') ? Infinity : glob.split('/').length
    const baseStats = this.status(base, true)
    if (!baseStats?.isDirectory()) return false
    const identity = (stats: Stats) => `${stats.dev}:${stats.ino}`
    const folders = [{ folder: base, ancestors: [identity(baseStats)] }]
    let any = false

    for (const { folder, ancestors } of folders) {
      for (const entry of this.#list(folder)) {
        const { path } = entry
        const matched = !matches || matches(path)
        if (!matched && entry.isFile) continue
        if (leftOut(path)) {
          any ||= matched
          continue
        }
        entry.stats[Number(followLinks)] ??= this.status(path, followLinks)
        const stats = entry.stats[Number(followLinks)]
        if (!stats) continue
        if (matched) {
          files.set(path, { path, stats })
          any = true
        }
        if (!stats.isDirectory() || ancestors.includes(identity(stats))) continue
        if (matched || path.split('/').length < maxDepth) {
          folders.push({ folder: path, ancestors: [...ancestors, identity(stats)] })
        }
      }
    }
    return any
  }
}

function tolerantly<Result>(read: () => Result | undefined): Result | undefined {
  try {
    return read()
  } catch (error) {
    if (ABSENT.has(errorCode(error) ?? '')) return undefined
    throw error
  }
}
