import { MetadataError } from '../../errors.ts'
import type { Store } from '../language/datastore/store.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host } from '../metadata/host.ts'
import { type RecipeRef, recipeId } from '../metadata/recipes/recipe-info.ts'
import { type RecipeSummary, summarise } from '../metadata/recipes/summarise.ts'
import { gainedDependencies, type PlannedDependencies } from '../metadata/recipes/summary-changes.ts'
import { Ingredients } from './base-hash.ts'
import { cacheFolder } from './caches.ts'
import { type FileLists, readFileLists } from './file-lists.ts'
import { IngredientFinder } from './ingredients.ts'
import { RecordWriter } from './records.ts'
import type { HashSettings, RecordPlace } from './types.ts'

export interface AnalysisRequest {
  readonly recipe: RecipeRef
  readonly tasks: readonly string[]
  readonly planned: PlannedDependencies
  readonly settings: HashSettings
  /** Tells one build from the next. */
  readonly session: string
}

export interface RecipeHashes {
  readonly baseHashes: Readonly<Record<string, string>>
  readonly record: RecordPlace
  readonly files: FileLists
  /** Set if the hashes hold for this build only, as with a floating revision. */
  readonly isVolatile?: boolean
}

export interface Analysis {
  /** What the recipe says now, which its cached summary may not. */
  readonly summary: RecipeSummary
  /** Each makes the plan unusable. */
  readonly faults: readonly string[]
  /** Unset if there are faults. */
  readonly hashes?: RecipeHashes
}

let current: { session: string; writer: RecordWriter } | undefined

/** Loads a recipe, takes the base hashes of some of its tasks, and keeps what went into them. */
export function analyseRecipe(host: Host, { recipe, tasks, planned, settings, session }: AnalysisRequest): Analysis {
  if (current?.session !== session) current = { session, writer: new RecordWriter(cacheFolder(host), settings.ignored) }
  const { writer } = current
  const taken: ReturnType<typeof takeBaseHashes>[] = []
  const { data, skipped } = host.loadRecipe(recipe, {
    quiet: true,
    beforeParsedEvent: (parsed) => taken.push(takeBaseHashes(host, parsed, recipeId(recipe), tasks, settings)),
  })
  const summary = summarise({ variant: recipe.variant, data: data as Store, skipped }, recipe.file)
  const faults = skipped === undefined ? gainedDependencies(planned, data) : [`it is now skipped: ${skipped}`]
  if (faults.length > 0) return { summary, faults }

  const [{ baseHashes, ingredients }] = taken
  for (const task of tasks) {
    if (ingredients.named(task)?.value === null) host.log(LOG_LEVEL.error, `${recipe.file}: ${task} has no function`)
  }
  if (host.release.language.refusesLateAutorev) refuseLateAutorev(data, recipe)
  const files = readFileLists(data, tasks)
  const isVolatile = Boolean(data.text('BB_DONT_CACHE'))
  host.python.retire(data)
  return { summary, faults, hashes: { baseHashes, record: writer.add(ingredients), files, isVolatile } }
}

/** The fetcher leaves these marks. Its hash value is the last thing to ask for revisions, so only now do they tell. */
function refuseLateAutorev(data: Datastore, { file }: RecipeRef): void {
  if (data.getVar('__BBAUTOREV_SEEN') && data.getVar('__BBSRCREV_SEEN') && !data.getVar('__BBAUTOREV_ACTED_UPON')) {
    throw new MetadataError(`${file}: SRCREV was set to AUTOREV after the fetcher had read it; set it earlier`)
  }
}

/** Runs `work` at the point in a recipe's parsing where signatures are taken. */
export function withParsedRecipe<Result>(host: Host, recipe: RecipeRef, work: (data: Datastore) => Result): Result {
  const results: Result[] = []
  const { skipped } = host.loadRecipe(recipe, { quiet: true, beforeParsedEvent: (data) => results.push(work(data)) })
  if (results.length === 0) {
    throw new MetadataError(`${recipeId(recipe)} is in the build, but was skipped when read again: ${skipped}`)
  }
  return results[results.length - 1]
}

export function findIngredients(
  host: Host,
  data: Datastore,
  tasks: readonly string[],
  ignored: readonly string[],
): Ingredients {
  return new Ingredients(new IngredientFinder(host, data, new Set(ignored)).reachableFrom(tasks).values())
}

export function takeBaseHashes(
  host: Host,
  data: Datastore,
  id: string,
  tasks: readonly string[],
  settings: HashSettings,
): { baseHashes: Record<string, string>; ingredients: Ingredients } {
  const handlersOwn =
    settings.hasOwnFinalise && host.python.call<Record<string, string>>('bb.siggen.driver:finalise', id, data, tasks)
  const ingredients = findIngredients(host, data, tasks, settings.ignored)
  return { baseHashes: handlersOwn || ingredients.baseHashes(tasks), ingredients }
}
