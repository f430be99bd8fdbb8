import { readdirSync } from 'node:fs'
import { basename, resolve } from 'node:path'
import type { Store } from '../../language/datastore/store.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import type { ParsingHost } from '../host.ts'
import type { Layer, RecipeFiles } from './types.ts'

/** The layer that each path belongs to. Of nested layers, the innermost has the pattern that sorts last. */
export function layersOf(host: ParsingHost, paths: readonly string[]): (Layer | undefined)[] {
  const layers = host.layers
    .filter(({ pattern }) => pattern !== '')
    .sort((a, b) => Number(b.pattern > a.pattern) - Number(b.pattern < a.pattern))
  const matches = host.python.call<number[]>(
    'bb._layers:first_matches',
    layers.map(({ pattern }) => pattern),
    paths,
    false,
  )
  return matches.map((index) => layers[index])
}

/** The entries of BBFILES, by rising priority of their layers. */
function prioritisedEntries(host: ParsingHost, data: Store): string[] {
  const entries = data.words('BBFILES')
  const layers = layersOf(host, entries)
  return entries
    .map((entry, index) => ({ entry, priority: layers[index]?.priority ?? 0 }))
    .sort((a, b) => a.priority - b.priority)
    .map(({ entry }) => entry)
}

export function collectRecipeFiles(host: ParsingHost, mc: string): RecipeFiles {
  const data = host.config(mc)
  const entries = prioritisedEntries(host, data)
  const found = entries.length
    ? host.python.call<string[]>('bb._layers:find_files', entries)
    : readdirSync(host.workingFolder)
        .filter((name) => name.endsWith('.bb'))
        .sort()
  const paths = found.map((path) => (path.startsWith('/') ? path : resolve(host.workingFolder, path)))
  const unmasked = withoutMasked(host, data, paths)

  const appends = unmasked.filter((path) => path.endsWith('.bbappend'))
  const files = unmasked.filter((path) => path.endsWith('.bb'))
  const layers = layersOf(host, [...files, ...appends])
  const appendsOf = appendFinder(appends)
  const recipes = files.map((file, index) => ({
    file,
    mc,
    appends: appendsOf(file),
    layer: layers[index]?.collection,
    priority: layers[index]?.priority ?? 0,
  }))
  const applied = new Set(recipes.flatMap((recipe) => recipe.appends))
  const used = new Set(layers)
  const isExpectedEmpty = ({ collection, pattern }: Layer) =>
    !pattern || data.text(`BBFILE_PATTERN_IGNORE_EMPTY_${collection}`) === '1'
  return {
    recipes,
    appends,
    dangling: appends.filter((append) => !applied.has(append)),
    masked: paths.length - unmasked.length,
    emptyLayers: host.layers.filter((layer) => !used.has(layer) && !isExpectedEmpty(layer)),
  }
}

/** An append matches by file name, in which `%` stands for the whole rest. */
export function appendFinder(appends: readonly string[]): (recipe: string) => string[] {
  const matchers = appends.map((path) => {
    const [prefix, rest] = basename(path, '.bbappend').split('%')
    return { path, prefix, exact: rest === undefined ? `${prefix}.bb` : undefined }
  })
  return (recipe) => {
    const name = basename(recipe)
    return matchers
      .filter(({ prefix, exact }) => (exact ? name === exact : name.startsWith(prefix)))
      .map(({ path }) => path)
  }
}

function withoutMasked(host: ParsingHost, data: Store, paths: string[]): string[] {
  const masks = data.words('BBMASK').map((mask) => {
    if (mask.startsWith('|'))
      host.log(LOG_LEVEL.warning, `BBMASK: the | that starts "${mask}" would mask everything, and is ignored`)
    return mask.replace(/^\|/, '')
  })
  if (masks.length === 0) return paths
  const faults = host.python.call<(string | null)[]>('bb._layers:pattern_faults', masks)
  const valid = masks.filter((mask, index) => {
    if (faults[index])
      host.log(
        LOG_LEVEL.critical,
        `BBMASK: "${mask}" is ignored, since it is not a regular expression: ${faults[index]}`,
      )
    return mask && !faults[index]
  })
  const matches = host.python.call<number[]>('bb._layers:first_matches', valid, paths, true)
  return paths.filter((_, index) => matches[index] < 0)
}
