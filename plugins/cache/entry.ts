import { hash } from 'node:crypto'
import { posix } from 'node:path'
import * as v from 'valibot'

/** It is part of every key too, so releases with different formats share a cache without meeting. */
const FORMAT = 'tapbake cache entry 1'

const count = v.pipe(v.number(), v.integer(), v.minValue(0))
const digest = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/))
const place = { path: v.string(), mode: v.pipe(count, v.maxValue(0o7777)), found: v.optional(v.literal(true)) }

const entrySchema = v.object({
  key: v.string(),
  outputs: v.array(
    v.variant('kind', [
      v.object({ ...place, kind: v.literal('file'), content: digest, size: count, hardLinkTo: v.optional(v.string()) }),
      v.object({ ...place, kind: v.literal('link'), content: v.string() }),
      v.object({ ...place, kind: v.literal('folder') }),
    ]),
  ),
  log: v.optional(v.object({ content: digest, size: count })),
  /** Only in the entry under `listsKeyOf`: the inputs that runs of the task found, the latest first. */
  inputLists: v.optional(v.array(v.array(v.string()))),
})

/** What one task made. The contents of its files and its log are stored apart, under their SHA-256. */
export type Entry = v.InferOutput<typeof entrySchema>

export interface Blob {
  readonly content: string
  readonly size: number
}

/** Something in the cache is not what was stored. */
export class CorruptionError extends Error {}

export const keyOf = (taskHash: string): string =>
  hash('sha256', [FORMAT, process.platform, process.arch, taskHash].join('\n'))

export const listsKeyOf = (declaredHash: string): string => keyOf(`the inputs found under ${declaredHash}`)

/** Undefined if an output is something that cannot be stored, such as a pipe or an unreadable file. */
export function entryFrom(candidate: unknown): Entry | undefined {
  const result = v.safeParse(entrySchema, candidate)
  return result.success ? result.output : undefined
}

export function encodeEntry(entry: Entry): string {
  const body = JSON.stringify(entry)
  return `${FORMAT} ${hash('sha256', body)}\n${body}`
}

export const isEntryText = (bytes: Buffer): boolean => bytes.toString('latin1', 0, FORMAT.length) === FORMAT

/** Refuses an entry that would write anywhere but in the task's outputs. */
export function decodeEntry(text: string, key: string, isOutput: (path: string) => boolean): Entry {
  const [header, body = ''] = text.split('\n')
  const entry = header === `${FORMAT} ${hash('sha256', body)}` ? entryFrom(JSON.parse(body)) : undefined
  if (entry?.key !== key) throw new CorruptionError('its entry is corrupt')
  const kinds = new Map(entry.outputs.map(({ path, kind }) => [path, kind]))
  const belowNonFolder = (path: string) =>
    [...path.matchAll(/\//g)].some(({ index }) => (kinds.get(path.slice(0, index)) ?? 'folder') !== 'folder')
  const files = new Set<string>()
  for (const output of entry.outputs) {
    const { path } = output
    const linksOut = output.kind === 'file' && output.hardLinkTo !== undefined && !files.has(output.hardLinkTo)
    const plain = path === posix.normalize(path) && !path.endsWith('/') && kinds.size === entry.outputs.length
    if (!plain || !isOutput(path) || belowNonFolder(path) || linksOut) {
      throw new CorruptionError(`its entry names ${path}, which is not an output of the task`)
    }
    if (output.kind === 'file' && !output.found) files.add(path)
  }
  return entry
}

/** In a fixed order, with the log last. A file that the task only found there is not stored. */
export function blobsOf({ outputs, log }: Entry): Blob[] {
  const files = outputs.flatMap((output) =>
    output.kind === 'file' && !output.hardLinkTo && !output.found ? [output] : [],
  )
  return log ? [...files, log] : files
}
