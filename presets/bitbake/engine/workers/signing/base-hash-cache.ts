import { randomUUID } from 'node:crypto'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { readCheckedJson } from 'tapbake'
import type { RecipeHashes } from '../../hashing/analyse.ts'
import { prune, writeCache } from '../../hashing/caches.ts'
import { sha256 } from '../../hashing/digest.ts'
import { stillHold } from '../../hashing/file-lists.ts'
import { RECORD_PREFIX } from '../../hashing/records.ts'
import type { HashSettings, SignRequest } from '../../hashing/types.ts'
import { type RecipeInfo, recipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { Metadata } from '../metadata.ts'

/** Raise the number when the same recipe could give other hashes or records. */
const FORMAT = 'tapbake-base-hashes-1'

interface Index {
  /** By recipe id. `key` covers all that the hashes depend on. */
  readonly recipes: Record<string, RecipeHashes & { readonly key: string }>
  /** What each record file looked like when it was finished. */
  readonly records: Record<string, string | undefined>
}

/** The base hashes of the build's tasks, by recipe id. Only the recipes that the cache lacks are loaded. */
export async function baseHashesOf(
  metadata: Metadata,
  { tasks, onProgress }: SignRequest,
  settings: HashSettings,
  folder: string,
): Promise<Map<string, RecipeHashes>> {
  const wanted = new Map<RecipeInfo, string[]>()
  for (const { recipe, name } of tasks) wanted.set(recipe, [...(wanted.get(recipe) ?? []), name])

  const file = join(folder, 'base-hashes')
  const index = readCheckedJson<Index>(file, FORMAT) ?? { recipes: {}, records: {} }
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
      stale.map(({ recipe, tasks }) => ({ recipe: recipeRef(recipe), tasks, settings, session })),
      () => onProgress?.(++done, stale.length),
    )
    for (const [at, { recipe }] of stale.entries()) recipes[recipe.id] = { ...results[at], key: keyOf(recipe) }
    const warning = save(file, folder, recipes)
    if (warning) await metadata.hosts.primary.run('signatures.warn', warning)
  }
  return new Map([...wanted.keys()].map(({ id }) => [id, recipes[id]]))
}

function save(file: string, folder: string, recipes: Index['recipes']): string | undefined {
  const used = new Set(Object.values(recipes).map(({ record }) => record.file))
  const records = Object.fromEntries([...used].map((path) => [path, fileState(path)]))
  const warning = writeCache(file, FORMAT, { recipes, records } satisfies Index)
  prune(folder, RECORD_PREFIX, used)
  return warning
}

function fileState(path: string): string | undefined {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats && `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`
}
