// Keeps recipes' base hashes, and notices a recipe whose summary is out of date when it is loaded to take them.
import { randomUUID } from 'node:crypto'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { readCheckedJson } from 'tapbake'
import type { RecipeHashes } from '../../hashing/analyse.ts'
import { prune, writeCache } from '../../hashing/caches.ts'
import { sha256 } from '../../hashing/digest.ts'
import { stillHold } from '../../hashing/file-lists.ts'
import { RECORD_PREFIX } from '../../hashing/records.ts'
import type { HashSettings, SignableTask, SignRequest } from '../../hashing/types.ts'
import { type RecipeInfo, recipeRef } from '../../metadata/recipes/recipe-info.ts'
import { isSummarisedBy, outdatedSummaryError, plannedDependencies } from '../../metadata/recipes/summary-changes.ts'
import type { Metadata } from '../metadata.ts'

/** Raise the number when the same recipe could give other hashes or records. */
const FORMAT = 'tapbake-base-hashes-1'

interface Index {
  /** By recipe id. `key` covers all that the hashes depend on. */
  readonly recipes: Record<string, RecipeHashes & { readonly key: string }>
  /** What each record file looked like when it was finished. */
  readonly records: Record<string, string | undefined>
}

type Request = Pick<SignRequest, 'onProgress'> & { readonly tasks: readonly Pick<SignableTask, 'recipe' | 'name'>[] }

interface Outcome {
  readonly hashes: Map<string, RecipeHashes>
  /** The recipes that no longer give their summaries, with what makes the plan unusable, if anything does. */
  readonly outdated: Map<RecipeInfo, readonly string[]>
}

/** Spares a build with nothing to do from reading the index twice. */
const justRead = new WeakMap<object, Index>()

function readIndex(metadata: Metadata, folder: string): Index {
  const handedOn = justRead.get(metadata.hosts)
  justRead.delete(metadata.hosts)
  const stored = metadata.takesShortcuts ? (handedOn ?? readCheckedJson<Index>(indexFile(folder), FORMAT)) : undefined
  return stored ?? { recipes: {}, records: {} }
}

const indexFile = (folder: string): string => join(folder, 'base-hashes')

/**
 * Hashes the recipes whose summaries come from the cache and have not been checked this way before. Gives those that
 * have changed, which the next parse then takes up again.
 */
export async function findOutdatedRecipes(metadata: Metadata, request: Request): Promise<RecipeInfo[]> {
  const cached = request.tasks.filter(({ recipe }) => metadata.recipes.isFromCache(recipe))
  if (cached.length === 0) return []
  const { primary } = metadata.hosts
  const index = readIndex(metadata, await primary.run('signatures.folder', null))
  justRead.set(metadata.hosts, index)
  const tasks = cached.filter(({ recipe }) => !index.recipes[recipe.id]?.key.startsWith(recipe.fingerprint))
  if (tasks.length === 0) return []
  const { settings, folder } = await primary.run('signatures.begin', null)
  if (!settings) return []
  const outdated = [...(await takeBaseHashes(metadata, { ...request, tasks }, settings, folder)).outdated.keys()]
  await primary.run(
    'metadata.markOutdated',
    outdated.map(({ file }) => file),
  )
  return outdated
}

/** The base hashes of the build's tasks, by recipe id. Only the recipes that the cache lacks are loaded. */
export async function baseHashesOf(
  metadata: Metadata,
  request: Request,
  settings: HashSettings,
  folder: string,
): Promise<Map<string, RecipeHashes>> {
  const { hashes, outdated } = await takeBaseHashes(metadata, request, settings, folder)
  const unusable = [...outdated].filter(([, faults]) => faults.length > 0)
  if (unusable.length === 0) return hashes
  await metadata.hosts.primary.run(
    'metadata.markOutdated',
    unusable.map(([{ file }]) => file),
  )
  throw outdatedSummaryError(...unusable[0])
}

async function takeBaseHashes(
  metadata: Metadata,
  { tasks, onProgress }: Request,
  settings: HashSettings,
  folder: string,
): Promise<Outcome> {
  const wanted = new Map<RecipeInfo, string[]>()
  for (const { recipe, name } of tasks) wanted.set(recipe, [...(wanted.get(recipe) ?? []), name])

  const index = readIndex(metadata, folder)
  const outdated: Outcome['outdated'] = new Map()
  const intact = new Set(Object.keys(index.records).filter((path) => index.records[path] === fileState(path)))
  const recipes = Object.fromEntries(Object.entries(index.recipes).filter(([, { record }]) => intact.has(record.file)))
  const settingsKey = sha256(JSON.stringify([metadata.release.name, settings])).slice(0, 16)
  const keyOf = (recipe: RecipeInfo): string => `${recipe.fingerprint} ${settingsKey}`

  const stale = [...wanted].flatMap(([recipe, names]) => {
    const cached = recipes[recipe.id]
    const isCurrent = cached?.key === keyOf(recipe) && !cached.isVolatile && stillHold(cached.files)
    const known = isCurrent ? Object.keys(cached.baseHashes) : []
    return names.every((name) => known.includes(name)) ? [] : { recipe, tasks: [...new Set([...known, ...names])] }
  })
  if (stale.length > 0) {
    const session = randomUUID()
    let done = 0
    const results = await metadata.hosts.spread(
      'signatures.analyse',
      stale.map(({ recipe, tasks }) => {
        const planned = plannedDependencies(recipe, tasks)
        return { recipe: recipeRef(recipe), tasks, planned, settings, session }
      }),
      () => onProgress?.(++done, stale.length),
    )
    for (const [at, { recipe }] of stale.entries()) {
      const { summary, faults, hashes } = results[at]
      if (hashes) recipes[recipe.id] = { ...hashes, key: keyOf(recipe) }
      if (!hashes || !isSummarisedBy(recipe, summary)) outdated.set(recipe, faults)
    }
    const warning = save(folder, recipes)
    if (warning) await metadata.hosts.primary.run('signatures.warn', warning)
  }
  return { hashes: new Map([...wanted.keys()].map(({ id }) => [id, recipes[id]])), outdated }
}

function save(folder: string, recipes: Index['recipes']): string | undefined {
  const used = new Set(Object.values(recipes).map(({ record }) => record.file))
  const records = Object.fromEntries([...used].map((path) => [path, fileState(path)]))
  const warning = writeCache(indexFile(folder), FORMAT, { recipes, records } satisfies Index)
  prune(folder, RECORD_PREFIX, used)
  return warning
}

function fileState(path: string): string | undefined {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats && `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`
}
