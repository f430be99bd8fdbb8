// What the entries of `inputs` and `outputs` mean.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import type picomatch from 'picomatch'
import { isWithin, normalisePath, systemPath } from './paths.ts'

const GLOB_SYNTAX = /[*?[\]{}]|[!+@]\(/
const EXTENDED_GLOB = /[!+@?*]\(/
const ESCAPED = /\\([*?[\]{}()!+@])/g
const WHOLE_FOLDER = /\/\*\*(\/\*)?$/

let loadedPicomatch: typeof picomatch | undefined
/** picomatch is loaded on first use: most graphs have only plain paths. */
export function globMatcher(glob: string | string[]): (text: string) => boolean {
  loadedPicomatch ??= createRequire(import.meta.url)('picomatch') as typeof picomatch
  return loadedPicomatch(glob, { dot: true, nonegate: true, flags: 's' })
}

export const isNegation = (text: string): boolean => text.startsWith('!') && !text.startsWith('!(')
export const isGlob = (text: string): boolean => GLOB_SYNTAX.test(text) && GLOB_SYNTAX.test(text.replace(ESCAPED, ''))
const unescaped = (text: string): string => (text.includes('\\') ? text.replace(ESCAPED, '$1') : text)

/** A path or a glob. It names all that is below what it matches, too. */
export interface Pattern {
  /** Normalised, without the `!`. */
  readonly text: string
  readonly negated: boolean
  readonly isGlob: boolean
  /** The path that it spells, taken letter by letter. */
  readonly literal: string
  /** A plain path itself, or the folder that holds all that a glob can match. */
  readonly base: string
  matches(path: string): boolean
}

class PlainPath implements Pattern {
  readonly isGlob = false
  readonly literal: string
  readonly base: string

  constructor(
    readonly text: string,
    readonly negated: boolean,
    literal = unescaped(text),
  ) {
    this.literal = this.base = literal
  }

  matches(path: string): boolean {
    return isWithin(path, this.literal)
  }
}

class Glob implements Pattern {
  readonly isGlob = true
  readonly literal: string
  readonly base: string
  readonly #root: string
  readonly #names: readonly string[]
  /** All that it matches starts so, which spares most globs from being compiled for another task's file. */
  readonly #start: string
  #matcher: ((path: string) => boolean) | undefined

  constructor(
    root: string,
    readonly text: string,
    readonly negated: boolean,
  ) {
    this.#root = root
    this.#names = text.split('/')
    this.literal = unescaped(text)
    const plain = this.#names.slice(0, this.#names.findIndex(isGlob))
    this.base = plain.length === 0 ? '.' : unescaped(plain.join('/')) || '/'
    this.#start = text.slice(0, text.search(/\/?([*?[\]{}\\]|[!+@]\()/))
  }

  matches(path: string): boolean {
    if (!path.startsWith(this.#start) && !this.text.includes('\\')) return false
    if (isWithin(path, this.literal)) return true
    this.#matcher ??= this.#compile()
    return this.#matcher(path) && !(this.text.includes('[') && this.#meansAnotherName(path))
  }

  /** Names such as `[...slug]` and `{{name}}` look like globs, so the pattern is also read with those taken as they are. */
  #compile(): (path: string) => boolean {
    // picomatch gives quotes and bare parentheses a meaning, but in a path they are just characters.
    const glob = this.text.replace(EXTENDED_GLOB.test(this.text) ? /(?<!\\)"/g : /(?<!\\)["()|]/g, '\\$&')
    const asNames = glob.replace(/[^/]+/g, (name) =>
      /[*?,]/.test(name) ? name : name.replace(/(?<!\\)[[\]{}]/g, '\\$&'),
    )
    const readings = new Set([glob, asNames, asNames.replace(/(?<!\\)[[\]]/g, '\\$&')])
    const withContents = [...readings].flatMap((reading) => [reading, `${reading}/**`])
    return globMatcher(withContents)
  }

  /** Where a file or folder is called `[id]`, that is what is meant, and not `i` or `d` beside it. */
  #meansAnotherName(path: string): boolean {
    const actual = path.split('/')
    for (const [index, name] of this.#names.entries()) {
      if (name.includes('**')) break
      if (!name.includes('[') || name.includes('*') || actual[index] === unescaped(name)) continue
      if (existsSync(systemPath([...actual.slice(0, index), name].join('/'), this.#root))) return true
    }
    return false
  }
}

/** The folder of which a pattern names everything, or the one file that it names. */
export function wholeOf({ text, isGlob, literal, base }: Pattern): string | undefined {
  if (!isGlob) return literal
  return unescaped(text.replace(WHOLE_FOLDER, '')) === base ? base : undefined
}

/** A list of patterns, of which the last that matches a path decides. */
export class Selection {
  /** In the order in which they apply. */
  readonly patterns: readonly Pattern[]
  readonly hasNegations: boolean

  constructor(readonly written: readonly Pattern[]) {
    this.hasNegations = written.some(({ negated }) => negated)
    this.patterns = written[0]?.negated ? withLeadingNegationsLast(written) : written
  }

  get texts(): string[] {
    return this.written.map(({ text, negated }) => (negated ? `!${text}` : text))
  }

  includes(path: string): boolean {
    return this.patternFor(path) !== undefined
  }

  /** The pattern that selects a path. */
  patternFor(path: string): Pattern | undefined {
    const last = this.patterns.findLast((pattern) => pattern.matches(path))
    return last?.negated ? undefined : last
  }

  /** The nearest path at or above `path` that a pattern spells out, whatever a `!` says. */
  spelledAbove(path: string): string | undefined {
    let nearest: string | undefined
    for (const { negated, literal } of this.patterns) {
      if (!negated && literal !== '.' && isWithin(path, literal) && literal.length > (nearest?.length ?? 0))
        nearest = literal
    }
    return nearest
  }

  /** Whether a pattern may bring back what a `!` before it left out, so that sorting the list would lose something. */
  get orderMatters(): boolean {
    const overlap = (a: Pattern, b: Pattern) => isWithin(a.base, b.base) || isWithin(b.base, a.base)
    return this.patterns.some(
      (first, index) =>
        first.negated && this.patterns.slice(index).some((next) => !next.negated && overlap(first, next)),
    )
  }
}

/** A `!` with nothing before it can only be meant for what follows, short of a pattern that it would undo whole. */
function withLeadingNegationsLast(patterns: readonly Pattern[]): Pattern[] {
  const firstPositive = patterns.findIndex(({ negated }) => !negated)
  if (firstPositive < 0) return []
  const [leading, rest] = [patterns.slice(0, firstPositive), patterns.slice(firstPositive)]
  const undone = rest.findIndex(({ negated, literal }) => !negated && leading.some((each) => each.matches(literal)))
  return undone < 0 ? [...rest, ...leading] : [...rest.slice(0, undone), ...leading, ...rest.slice(undone)]
}

/** Reads the patterns of one project. Many tasks have the same globs, which are compiled once. */
export class PatternReader {
  readonly #root: string
  readonly #globs = new Map<string, Glob>()

  constructor(root: string) {
    this.#root = root
  }

  readonly pattern = (written: string): Pattern => {
    const negated = isNegation(written)
    const text = normalisePath(this.#root, negated ? written.slice(1) : written)
    if (!isGlob(text)) return new PlainPath(text, negated)
    let glob = this.#globs.get(written)
    if (!glob) {
      glob = new Glob(this.#root, text, negated)
      this.#globs.set(written, glob)
    }
    return glob
  }

  selection(patterns: readonly string[]): Selection {
    return new Selection(patterns.map(this.pattern))
  }

  /** A path in which no character has a meaning. */
  readonly file = (written: string): Pattern => {
    const path = normalisePath(this.#root, written)
    return new PlainPath(path, false, path)
  }
}

/** Tells whether a list such as a task's `inputs` names a path, which is absolute or starts at `root`. */
export function pathMatcher(root: string, patterns: readonly string[]): (path: string) => boolean {
  const selection = new PatternReader(root).selection(patterns)
  return (path) => selection.includes(normalisePath(root, path))
}
