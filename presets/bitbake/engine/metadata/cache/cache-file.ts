import { readCheckedJson, writeCheckedJson } from 'tapbake'
import type { RecipeSummary } from '../recipes/summarise.ts'
import type { Stamped } from './types.ts'

/** A cache of another version is parsed afresh, never misread. */
const FORMAT = 'tapbake recipe cache 4'

export interface CacheEntry {
  /** The recipe with all that its parse was given: multiconfig, layer and appends. */
  readonly key: string
  /** New at each parse. */
  readonly nonce: string
  readonly isReusable: boolean
  readonly files: readonly Stamped[]
  readonly variants: readonly RecipeSummary[]
}

export interface CacheContents {
  /** Identifies the build of tapbake that wrote it. */
  readonly program: string
  /** The digest of the configuration that every entry was parsed with. */
  readonly config: string
  /** The Python modules of layers. */
  readonly modules: readonly Stamped[]
  readonly entries: readonly CacheEntry[]
}

export interface CacheFile extends CacheContents {
  /** Shared by the files that belong together. */
  readonly id: string
}

type StoredSummary = Omit<RecipeSummary, 'inherits' | 'taskTexts'> & Record<'inherits' | 'taskTexts', number[]>

/** What recurs from recipe to recipe is stored once, in `files` or `texts`, and given by its number there. */
interface Stored extends Omit<CacheFile, 'entries'> {
  readonly files: readonly Stamped[]
  readonly texts: readonly string[]
  readonly entries: readonly (Omit<CacheEntry, 'files' | 'variants'> & { files: number[]; variants: StoredSummary[] })[]
}

/** Undefined if there is no file, or a damaged one. */
export function readCacheFile(path: string): CacheFile | undefined {
  const stored = readCheckedJson<Stored>(path, FORMAT)
  if (!stored) return undefined
  const { files, texts, entries, ...rest } = stored
  const textAt = (number: number): string => texts[number]
  const restore = (summary: StoredSummary): RecipeSummary =>
    Object.assign(summary, { inherits: summary.inherits.map(textAt), taskTexts: summary.taskTexts.map(textAt) })
  return {
    ...rest,
    entries: entries.map((entry) => ({
      ...entry,
      files: entry.files.map((number) => files[number]),
      variants: entry.variants.map(restore),
    })),
  }
}

export function writeCacheFile(path: string, contents: CacheFile): void {
  const files = new Numbering<Stamped>(([file, stamp]) => stamp + file)
  const texts = new Numbering<string>((text) => text)
  const entries = contents.entries.map((entry) => ({
    ...entry,
    files: entry.files.map(files.numberOf),
    variants: entry.variants.map((summary) => ({
      ...summary,
      inherits: summary.inherits.map(texts.numberOf),
      taskTexts: summary.taskTexts.map(texts.numberOf),
    })),
  }))
  writeCheckedJson(path, FORMAT, { ...contents, files: files.items, texts: texts.items, entries } satisfies Stored)
}

class Numbering<Item> {
  readonly items: Item[] = []
  private readonly numbers = new Map<string, number>()

  constructor(private readonly keyOf: (item: Item) => string) {}

  readonly numberOf = (item: Item): number => {
    const key = this.keyOf(item)
    let number = this.numbers.get(key)
    if (number === undefined) {
      number = this.items.push(item) - 1
      this.numbers.set(key, number)
    }
    return number
  }
}
