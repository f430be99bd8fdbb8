// Gives each task its recipe as a fresh parse would. BitBake parses for every task; here, wherever that could show.
import { resolve } from 'node:path'
import { MetadataError } from '../../errors.ts'
import { checkBaseHashes } from '../hashing/in-task.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { UNSETTLED } from '../language/reading/files.ts'
import { markOutdated } from '../metadata/cache/outdated.ts'
import type { Stamped } from '../metadata/cache/types.ts'
import type { LoadedRecipe, ParsingHost } from '../metadata/host.ts'
import { recipeId } from '../metadata/recipes/recipe-info.ts'
import { gainedDependencies, outdatedSummaryError } from '../metadata/recipes/summary-changes.ts'
import { parseAssignments } from './assignments.ts'
import type { TaskOrder } from './order.ts'
import { flagWords } from './scripts.ts'

const MOST_KEPT = 512

interface FakerootSettings {
  readonly folders: readonly string[]
  readonly environment: Record<string, string>
}

interface Kept {
  /** Unset if reading the recipe takes Python that is not proved pure. */
  readonly shared?: { readonly recipe: LoadedRecipe; readonly files: readonly Stamped[] }
  fakeroot?: FakerootSettings
}

/** By parse key, the least recently used first. Each host thread has its own. */
const kept = new Map<string, Kept>()

function keep(key: string, entry: Kept): Kept {
  kept.delete(key)
  kept.set(key, entry)
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value as string)
  return entry
}

/** Whether some handler listens to events whose full class name starts with `prefix`. */
export function hasHandlerFor(data: Datastore, prefix: string): boolean {
  return data.list('__BBHANDLERS').some((handler) => {
    const mask = flagWords(data, handler, 'eventmask')
    return mask.length === 0 || mask.some((event) => event === '*' || event.startsWith(prefix))
  })
}

export function loadForTask(host: ParsingHost, { recipe, name, variables, signing }: TaskOrder): LoadedRecipe {
  const current = { BB_CURRENTTASK: name.slice('do_'.length) }
  return host.loadRecipe(recipe, {
    quiet: true,
    variables: { ...variables, BB_WORKERCONTEXT: '1', ...(host.release.tasks.namesTaskWhileParsing && current) },
    beforeParsedEvent(data) {
      if (!checkBaseHashes(host, data, recipeId(recipe), signing)) markOutdated(host, recipe.file)
    },
  })
}

/** Stops a task that would run without something that it now depends on. */
export function checkAgainstPlan(host: ParsingHost, { recipe, name, planned }: TaskOrder, loaded: LoadedRecipe): void {
  if (loaded.skipped !== undefined) {
    markOutdated(host, recipe.file)
    throw new MetadataError(`${recipe.file} was skipped when read again for ${name}: ${loaded.skipped}`)
  }
  if (gainedDependencies(planned, loaded.data).length === 0) return
  // What a recipe adds only when it is read for a task is not meant for the graph.
  const gains = host.pythons.inThrowaway(() =>
    gainedDependencies(planned, host.loadRecipe(recipe, { quiet: true }).data),
  )
  if (gains.length === 0) return
  markOutdated(host, recipe.file)
  throw outdatedSummaryError(recipe, gains)
}

function loadToShare(host: ParsingHost, order: TaskOrder): Kept['shared'] {
  if (host.config(order.recipe.mc).list('__BBANONFUNCS').length > 0) return undefined
  const recipe = host.python.confined(() => loadForTask(host, order))
  const mayDependOnTask = host.release.tasks.namesTaskWhileParsing && host.dialect.isIngredient('BB_CURRENTTASK')
  if (!recipe || mayDependOnTask) return undefined
  return { recipe, files: recipe.data.list('__depends').map((path) => [path, host.files.stamp(path)]) }
}

/**
 * The recipe, if it follows from its files and the configuration alone: its tasks then share one reading for as long
 * as those files are unchanged. Call it in the pristine Python.
 */
export function sharedRecipe(host: ParsingHost, order: TaskOrder): LoadedRecipe | undefined {
  if (!host.takesShortcuts) return undefined
  host.files.lookAgain()
  const earlier = kept.get(order.parseKey)
  const isUnchanged = ([path, stamp]: Stamped) => stamp !== UNSETTLED && host.files.stamp(path) === stamp
  const holds = earlier && (earlier.shared?.files.every(isUnchanged) ?? true)
  const recipe = keep(order.parseKey, holds ? earlier : { shared: loadToShare(host, order) }).shared?.recipe
  // Whatever differs from the plan is for the task's own reading to report.
  if (!recipe || recipe.skipped !== undefined) return undefined
  recipe.activate()
  return host.python.confined(() => gainedDependencies(order.planned, recipe.data))?.length === 0 ? recipe : undefined
}

/** FAKEROOTDIRS and FAKEROOTENV must be known before the task's process exists. BitBake too takes them from a parse. */
export function fakerootSettings(host: ParsingHost, order: TaskOrder): FakerootSettings {
  const entry = kept.get(order.parseKey) ?? keep(order.parseKey, {})
  entry.fakeroot ??= host.pythons.inParser(() => {
    const { data } = host.loadRecipe(order.recipe, { quiet: true, variables: order.variables })
    const folders = data.words('FAKEROOTDIRS').map((folder) => resolve(data.text('TOPDIR') ?? '', folder))
    const settings = { folders, environment: parseAssignments('FAKEROOTENV', data.text('FAKEROOTENV')) }
    host.python.retire(data)
    return settings
  })
  return entry.fakeroot
}
