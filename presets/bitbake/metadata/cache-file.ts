import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { writeFileAtomic } from 'tapbake'
import type { RecipeSummary } from '../recipes/summarise.ts'
import type { ConfigDigest } from './config-digest.ts'
import type { ParsedRecipe, Stamped } from './jobs.ts'

/** A cache of another version is parsed afresh, never misread. */
const HEADER = 'tapbake recipe cache 1'

/** JSON that is decoded only if someone needs it. */
export type Blob = Buffer

export interface CacheEntry {
  /** The recipe with all that its parse was given: multiconfig, layer and appends. */
  readonly key: string
  /** New at each parse. */
  readonly nonce: string
  readonly reuse: ParsedRecipe['reuse']
  readonly files: readonly Stamped[]
  readonly variants: readonly { readonly summary: RecipeSummary; readonly details: Blob }[]
}

export interface CacheContents {
  /** Identifies the build of tapbake that wrote it. */
  readonly program: string
  readonly config: ConfigDigest
  /** The Python modules of layers. */
  readonly modules: readonly Stamped[]
  /** Of the type `ConfigUse`. */
  readonly configUse: Blob
  readonly entries: readonly CacheEntry[]
}

export interface ConfigUse {
  readonly digests: Record<string, string>
  /** The names that any recipe looked up. */
  readonly consulted: readonly string[]
}

type Span = readonly [start: number, end: number]

/** The file is a line with the version and a checksum, a line with this index, and then the blobs. */
interface Index extends Omit<CacheContents, 'configUse' | 'entries'> {
  readonly configUse: Span
  readonly files: readonly Stamped[]
  readonly entries: readonly (Omit<CacheEntry, 'files' | 'variants'> & {
    readonly files: readonly number[]
    readonly variants: readonly { readonly summary: RecipeSummary; readonly details: Span }[]
  })[]
}

const headerFor = (body: Buffer) => `${HEADER} ${createHash('sha1').update(body).digest('hex')}\n`

/** Undefined if there is no file, or a damaged one. */
export function readCacheFile(path: string): CacheContents | undefined {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch {
    return undefined
  }
  const body = bytes.subarray(bytes.indexOf('\n') + 1)
  if (bytes.toString('latin1', 0, bytes.length - body.length) !== headerFor(body)) return undefined

  const blobs = body.subarray(body.indexOf('\n') + 1)
  const { files, ...index }: Index = JSON.parse(body.toString('utf8', 0, body.length - blobs.length))
  const entries = index.entries.map((entry) => ({
    ...entry,
    files: entry.files.map((number) => files[number]),
    variants: entry.variants.map(({ summary, details }) => ({ summary, details: blobs.subarray(...details) })),
  }))
  return { ...index, configUse: blobs.subarray(...index.configUse), entries }
}

export async function writeCacheFile(path: string, contents: CacheContents): Promise<void> {
  const blobs: Blob[] = []
  let length = 0
  const place = (blob: Blob): Span => {
    blobs.push(blob)
    length += blob.length
    return [length - blob.length, length]
  }
  const files: Stamped[] = []
  const numbers = new Map<string, number>()
  const numberOf = (file: Stamped): number => {
    const known = numbers.get(file[0])
    if (known !== undefined && files[known][1] === file[1]) return known
    numbers.set(file[0], files.length)
    return files.push(file) - 1
  }

  const entries = contents.entries.map((entry) => ({
    ...entry,
    files: entry.files.map(numberOf),
    variants: entry.variants.map(({ summary, details }) => ({ summary, details: place(details) })),
  }))
  const index: Index = { ...contents, configUse: place(contents.configUse), files, entries }
  const body = Buffer.concat([Buffer.from(`${JSON.stringify(index)}\n`), ...blobs])
  await writeFileAtomic(path, Buffer.concat([Buffer.from(headerFor(body)), body]))
}
