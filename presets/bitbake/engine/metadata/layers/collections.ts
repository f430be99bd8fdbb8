import { MetadataError } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'
import type { Python } from '../../language/python.ts'
import type { Layer } from './types.ts'
import { compareVersions } from './versions.ts'

interface Requirement {
  readonly collection: string
  readonly operator: string | undefined
  readonly version: string
}

/** The results of a comparison that each operator accepts. */
const OPERATORS: Record<string, readonly number[]> = {
  '=': [0],
  '==': [0],
  '!=': [-1, 1],
  '<': [-1],
  '<<': [-1],
  '<=': [-1, 0],
  '>': [1],
  '>>': [1],
  '>=': [0, 1],
}

/** Adds to BBFILES the entries of BBFILES_DYNAMIC whose collection is present, or absent after a `!`. */
export function addDynamicFiles(data: Store): void {
  const collections = data.words('BBFILE_COLLECTIONS')
  const entries = data.words('BBFILES_DYNAMIC').map((text) => ({ text, match: /^(!?)([^:]+):(.*)$/.exec(text) }))
  const malformed = entries.filter(({ match }) => !match).map(({ text }) => text)
  if (malformed.length) {
    throw new MetadataError(
      `Each entry of BBFILES_DYNAMIC must read [!]COLLECTION:PATTERN, and these do not:\n  ${malformed.join('\n  ')}`,
    )
  }
  for (const { match } of entries) {
    if (match && collections.includes(match[2]) !== Boolean(match[1])) data.appendVar('BBFILES', ` ${match[3]}`)
  }
}

/** The collections with their priorities. Every fault in their declarations is reported at once. */
export function describeLayers(data: Store, paths: ReadonlyMap<string, string>, python: Python): Layer[] {
  const collections = data.words('BBFILE_COLLECTIONS')
  const faults: string[] = []
  const dependencies = new Map<string, string[]>()
  const declared = new Map<string, number>()
  const patterns = collections.map((collection) => data.text(`BBFILE_PATTERN_${collection}`))
  const patternFaults = python.call<(string | null)[]>(
    'bb._layers:pattern_faults',
    patterns.map((pattern) => pattern ?? ''),
  )

  for (const [index, collection] of collections.entries()) {
    const needed = requirements(data, `LAYERDEPENDS_${collection}`)
    for (const requirement of needed) {
      const fault = unmet(data, collections, requirement)
      if (fault) faults.push(`Layer '${collection}' depends on ${fault}`)
    }
    const wanted = [...needed, ...requirements(data, `LAYERRECOMMENDS_${collection}`)]
    dependencies.set(
      collection,
      wanted.filter((one) => !unmet(data, collections, one)).map((one) => one.collection),
    )

    const priority = data.text(`BBFILE_PRIORITY_${collection}`)
    if (priority && !/^\s*[-+]?\d+\s*$/.test(priority))
      faults.push(`BBFILE_PRIORITY_${collection} is "${priority}", which is not a whole number`)
    else if (Number(priority)) declared.set(collection, Number(priority))

    if (patterns[index] === undefined)
      faults.push(`BBFILE_PATTERN_${collection} is not set; it may be "" for a layer without recipes`)
    if (patternFaults[index])
      faults.push(
        `BBFILE_PATTERN_${collection} "${patterns[index]}" is not a regular expression: ${patternFaults[index]}`,
      )
  }
  if (faults.length) throw new MetadataError(faults.join('\n'))

  const priorityOf = priorities(declared, dependencies)
  return collections.map((collection, index) => ({
    collection,
    path: paths.get(collection),
    pattern: patterns[index] ?? '',
    priority: priorityOf(collection),
  }))
}

/** A layer that declares no priority is one above the layers that it depends on, and above the lowest declared. */
function priorities(
  declared: ReadonlyMap<string, number>,
  dependencies: ReadonlyMap<string, string[]>,
): (collection: string) => number {
  const lowest = declared.size ? Math.min(...declared.values()) : 0
  const known = new Map(declared)
  const priorityOf = (collection: string, trail: string[] = []): number => {
    if (trail.includes(collection)) {
      throw new MetadataError(
        `Layers without BBFILE_PRIORITY depend on each other: ${[...trail, collection].join(' -> ')}`,
      )
    }
    const below = () => (dependencies.get(collection) ?? []).map((other) => priorityOf(other, [...trail, collection]))
    const priority = known.get(collection) ?? Math.max(lowest, ...below()) + 1
    known.set(collection, priority)
    return priority
  }
  return (collection) => priorityOf(collection)
}

/** Reads `name`, `name (>= 2)` and `name:2`. */
function requirements(data: Store, variable: string): Requirement[] {
  const text = (data.text(variable) ?? '').replaceAll(',', ' ')
  return [...text.matchAll(/([^\s(:]+)(?::(\S+))?((?:\s*\([^)]*\))*)/g)].flatMap(
    ([, collection, exact, constraints]): Requirement[] => {
      if (!constraints) return [{ collection, operator: exact && '=', version: exact }]
      return [...constraints.matchAll(/\(\s*([<>=!]*)\s*(.*?)\s*\)/g)].map(([whole, operator, version]) => {
        if (!Object.hasOwn(OPERATORS, operator))
          throw new MetadataError(`${variable}: ${collection} ${whole} needs one of the operators = != < <= > >=`)
        return { collection, operator, version }
      })
    },
  )
}

function unmet(
  data: Store,
  collections: readonly string[],
  { collection, operator, version }: Requirement,
): string | undefined {
  if (!collections.includes(collection)) return `layer '${collection}', which is not in BBLAYERS`
  if (!operator) return undefined
  const actual = data.text(`LAYERVERSION_${collection}`)
  if (actual && OPERATORS[operator].includes(compareVersions(actual, version))) return undefined
  return `version ${operator} ${version} of layer '${collection}', whose LAYERVERSION_${collection} is ${actual || 'not set'}`
}
