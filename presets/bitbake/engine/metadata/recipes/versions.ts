import { MetadataError } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'

const MAX_VERSIONS = 1000

export interface Version {
  readonly version: string
  /** The name after the colon, which is an override for each version of that entry. */
  readonly group: string | undefined
}

/** The entries of BBVERSIONS, such as `1.0` or `3.[1-3]:early`, with their ranges written out. */
export function listedVersions(data: Store): Version[] {
  return data.words('BBVERSIONS').flatMap((entry) => {
    const [pattern, group] = entry.split(':')
    return expandRanges(pattern).map((version) => ({ version, group }))
  })
}

function expandRanges(pattern: string): string[] {
  const [, head, from, to, tail] = /^(.*?)\[(\d+)-(\d+)\](.*)$/.exec(pattern) ?? []
  if (head === undefined) return [pattern]
  const tails = expandRanges(tail)
  const count = Number(to) - Number(from) + 1
  if (count < 1 || count * tails.length > MAX_VERSIONS) {
    throw new MetadataError(`BBVERSIONS: ${pattern} must stand for 1 to ${MAX_VERSIONS} versions`)
  }
  return Array.from({ length: count }, (_, step) => tails.map((rest) => `${head}${Number(from) + step}${rest}`)).flat()
}

export function applyVersion(data: Store, { version, group }: Version): void {
  const base = group ?? data.text('PV') ?? version
  data.setVar('PV', version)
  data.setVar('BPV', base)
  data.appendVar('OVERRIDES', group ? `:${version}:${group}` : `:${version}`)
}
