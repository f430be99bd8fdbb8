// Finds the files that a list of patterns names.
import { lstatSync, mkdirSync, readdirSync, realpathSync, type Stats, statSync } from 'node:fs'
import { posix, relative } from 'node:path'
import { errorCode } from 'tapbake'
import { decodeName, normalisePath, systemPath } from './paths.ts'
import type { Pattern, Selection } from './patterns.ts'

export interface FoundFile {
  readonly path: string
  readonly stats: Stats
  /** The status of the link at this path, if `stats` are those of its target. */
  readonly link?: Stats
}

export interface Found {
  /** Sorted, so a folder comes before what is in it. */
  readonly files: readonly FoundFile[]
  /** Plain paths at which there is nothing. */
  readonly missing: readonly string[]
  /** Globs that match nothing, and paths that a `!` takes back whole. */
  readonly unmatched: readonly string[]
}

/** How a pattern came upon a link: it spells the link's name, may match below it, or takes all that is there. */
export type Approach = 'named' | 'passing' | 'swept'

export interface FindOptions {
  /** Whether to report what a link points to. One that dangles is reported as a link. */
  follows(path: string, link: Stats, approach: Approach): boolean
  /** Whether to report a `.git` that matches, other than the project's own. Default: no. */
  entersGit?(path: string, stats: Stats): boolean
  /** Leaves out a file, or a folder and all in it. */
  skips?(path: string): boolean
  /** Other tasks may well name the same plain paths, so their status is kept until `forget`. */
  readonly isShared?: boolean
}

interface Listed {
  readonly name: string
  readonly path: string
  readonly isFile: boolean
  stats?: Stats
  target?: Stats
}

// A folder that we may not enter, as root file systems have, counts as empty.
const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES'])
const QUIET = { throwIfNoEntry: false, bigint: false } as const
/** Each takes half a kilobyte. */
const MOST_SHARED = 10_000
const UNDECODED = '\ufffd'

const ownStatus = (path: string | Buffer): Stats | undefined => lstatSync(path, QUIET)
const targetStatus = (path: string | Buffer): Stats | undefined => statSync(path, QUIET)
const byPath = (a: FoundFile, b: FoundFile): number => (a.path < b.path ? -1 : 1)
const identityOf = (stats: Stats): string => `${stats.dev}:${stats.ino}`

export class FileFinder {
  readonly #root: string
  readonly #stateDir: string
  /** Many tasks walk the same folders. */
  #listings = new Map<string, Listed[]>()
  #shared = new Map<string, Stats>()
  #realRoot: string | undefined

  constructor(root: string, stateDir: string) {
    this.#root = root
    this.#stateDir = relative(root, stateDir)
  }

  /** Call when files may have changed. */
  forget(): void {
    // A map that is cleared again and again carries all that it held into the old heap.
    if (this.#listings.size > 0) this.#listings = new Map()
    if (this.#shared.size > 0) this.#shared = new Map()
  }

  systemPath(path: string): string | Buffer {
    return systemPath(path, this.#root)
  }

  /** Of a link itself. */
  status(path: string): Stats | undefined {
    return tolerantly(ownStatus, this.systemPath(path))
  }

  /** A path that starts at the root's real place starts at the root, so that it holds in other checkouts too. */
  fromRoot(path: string): string {
    this.#realRoot ??= realpathSync.native(this.#root)
    const plain = normalisePath(this.#root, path)
    return plain.startsWith('/') ? normalisePath(this.#realRoot, plain) : plain
  }

  /** Where a path leads, with every link resolved. What does not exist is left as it is. */
  realPath(path: string): string {
    this.#realRoot ??= realpathSync.native(this.#root)
    const real = tolerantly((place) => realpathSync.native(place, 'buffer'), this.systemPath(path))
    if (real) return normalisePath(this.#realRoot, decodeName(real))
    const parent = posix.dirname(path)
    return parent === path ? path : posix.join(this.realPath(parent), posix.basename(path))
  }

  isEmpty(folder: string): boolean {
    return this.#list(folder).length === 0
  }

  /** A folder stands for itself and everything in it. */
  find({ patterns, hasNegations }: Selection, options: FindOptions): Found {
    const files: FoundFile[] = []
    const missing: string[] = []
    const unmatched: string[] = []
    // Those that follow the pattern in hand.
    const negations = hasNegations ? patterns.filter(({ negated }) => negated) : undefined

    for (const pattern of patterns) {
      if (pattern.negated) {
        negations?.shift()
        continue
      }
      const path = pattern.literal
      // A name such as pages/[id].tsx looks like a glob, and means the file if there is one.
      const mayBeName = !pattern.isGlob || !path.includes('*')
      const stats = !mayBeName ? undefined : options.isShared ? this.#sharedStatus(path) : this.status(path)
      if (!stats && pattern.isGlob) {
        if (!this.#walk(pattern.base, pattern, negations, options, files)) unmatched.push(pattern.text)
      } else if (negations?.some((negation) => negation.matches(path))) unmatched.push(pattern.text)
      else if (options.skips?.(path)) continue
      else if (!stats) missing.push(path)
      else {
        const file = this.#through({ name: '', path, isFile: false }, stats, options, 'named')
        files.push(file)
        if (file.stats.isDirectory()) this.#walk(path, undefined, negations, options, files)
      }
    }
    if (files.length < 2) return { files, missing, unmatched }
    files.sort(byPath)
    return { files: files.filter(({ path }, index) => path !== files[index - 1]?.path), missing, unmatched }
  }

  /** Makes the folder that what `pattern` names will be in. */
  makeFolderFor({ negated, isGlob, base }: Pattern): void {
    if (negated) return
    try {
      mkdirSync(this.systemPath(isGlob ? base : posix.dirname(base)), { recursive: true })
    } catch {
      // The task may clear the way itself, and otherwise reports the fault in its own terms.
    }
  }

  #sharedStatus(path: string): Stats | undefined {
    const known = this.#shared.get(path)
    if (known) return known
    const stats = this.status(path)
    if (stats && this.#shared.size < MOST_SHARED) this.#shared.set(path, stats)
    return stats
  }

  #through(entry: Listed, stats: Stats, options: FindOptions, approach: Approach): FoundFile {
    const { path } = entry
    if (!stats.isSymbolicLink() || !options.follows(path, stats, approach)) return { path, stats }
    entry.target ??= tolerantly(targetStatus, this.systemPath(path))
    return entry.target ? { path, stats: entry.target, link: stats } : { path, stats }
  }

  #list(folder: string): Listed[] {
    let listing = this.#listings.get(folder)
    if (!listing) {
      const prefix = folder === '.' ? '' : folder === '/' ? '/' : `${folder}/`
      const listed = (name: string, isFile: boolean): Listed => ({ name, path: prefix + name, isFile })
      const place = this.systemPath(folder)
      const entries = tolerantly((at) => readdirSync(at, { withFileTypes: true }), place) ?? []
      listing = entries.some(({ name }) => name.includes(UNDECODED))
        ? (tolerantly((at) => readdirSync(at, 'buffer'), place) ?? []).map((name) => listed(decodeName(name), false))
        : entries.map((entry) => listed(entry.name, entry.isFile()))
      this.#listings.set(folder, listing)
    }
    return listing
  }

  /** Adds what is below `base` and matches `glob`, and says whether there was any. */
  #walk(
    base: string,
    glob: Pattern | undefined,
    negations: readonly Pattern[] | undefined,
    options: FindOptions,
    files: FoundFile[],
  ): boolean {
    const maxDepth = !glob || glob.text.includes('**') ? Infinity : glob.text.split('/').length
    const lastName = glob && posix.basename(glob.literal)
    const baseStats = tolerantly(targetStatus, this.systemPath(base))
    if (!baseStats?.isDirectory()) return false
    const folders = [{ folder: base, whole: !glob, ancestors: [identityOf(baseStats)] }]
    let any = false

    for (const { folder, whole, ancestors } of folders) {
      for (const entry of this.#list(folder)) {
        const { name, path } = entry
        const matched = whole || glob?.matches(path) === true
        if ((!matched && entry.isFile) || path === this.#stateDir || path === '.git') continue
        if (negations?.some((negation) => negation.matches(path)) || options.skips?.(path)) {
          any ||= matched
          continue
        }
        entry.stats ??= this.status(path)
        if (!entry.stats || (name === '.git' && !(matched && options.entersGit?.(path, entry.stats)))) continue
        const named = matched && !whole && name === lastName
        const approach = named ? 'named' : !matched && maxDepth < Infinity ? 'passing' : 'swept'
        const file = this.#through(entry, entry.stats, options, approach)
        const isLoop = file.stats.isDirectory() && ancestors.includes(identityOf(file.stats))
        // Nothing is listed below a loop, so the link itself must show that it is there.
        if (matched) files.push(isLoop && approach === 'swept' ? { path, stats: entry.stats } : file)
        any ||= matched
        if (!file.stats.isDirectory() || isLoop) continue
        if (matched || path.split('/').length < maxDepth) {
          folders.push({ folder: path, whole: matched, ancestors: [...ancestors, identityOf(file.stats)] })
        }
      }
    }
    return any
  }
}

function tolerantly<Result>(
  read: (path: string | Buffer) => Result | undefined,
  path: string | Buffer,
): Result | undefined {
  try {
    return read(path)
  } catch (error) {
    if (ABSENT.has(errorCode(error) ?? '')) return undefined
    throw error
  }
}
