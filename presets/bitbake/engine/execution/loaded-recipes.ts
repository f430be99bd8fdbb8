import { checkBaseHashes } from '../hashing/in-task.ts'
import type { Datastore } from '../language/datastore/types.ts'
import type { Host, LoadedRecipe } from '../metadata/host.ts'
import { recipeId } from '../metadata/recipes/recipe-info.ts'
import type { TaskOrder } from './order.ts'
import { flagWords } from './scripts.ts'

const MOST_KEPT = 512

export interface TaskRecipe extends LoadedRecipe {
  /** Parsing ran no Python function, so it can depend neither on the task nor on what earlier tasks did. */
  readonly repeatable: boolean
}

/** By parse key, the least recently used first. Each host thread has its own. */
const kept = new Map<string, TaskRecipe>()
/** The task that it was loaded for has a twin of it. */
let usedOnce: Datastore | undefined

/** Whether some handler listens to events whose full class name starts with `prefix`. */
export function hasHandlerFor(data: Datastore, prefix: string): boolean {
  return data.list('__BBHANDLERS').some((handler) => {
    const mask = flagWords(data, handler, 'eventmask')
    return mask.length === 0 || mask.some((event) => event === '*' || event.startsWith(prefix))
  })
}

function load(host: Host, { recipe, name, variables, signing, checkHashes }: TaskOrder): TaskRecipe {
  const current = { BB_CURRENTTASK: name.slice('do_'.length) }
  const loaded = host.loadRecipe(recipe, {
    quiet: true,
    variables: { ...variables, BB_WORKERCONTEXT: '1', ...(host.release.tasks.namesTaskWhileParsing && current) },
    beforeParsedEvent: (data) => checkHashes && checkBaseHashes(host, data, recipeId(recipe), signing),
  })
  const { data, skipped } = loaded
  const repeatable = data.list('__BBANONFUNCS').length === 0 && !hasHandlerFor(data, 'bb.event.Recipe')
  return { data, skipped, repeatable, activate: () => loaded.activate() }
}

/** The recipe as the task must see it. BitBake parses for every task; here that is done only where it could show. */
export function recipeFor(host: Host, order: TaskOrder): TaskRecipe {
  if (usedOnce) host.python.retire(usedOnce)
  const recipe = kept.get(order.parseKey) ?? load(host, order)
  usedOnce = recipe.repeatable ? undefined : recipe.data
  kept.delete(order.parseKey)
  if (recipe.repeatable) kept.set(order.parseKey, recipe)
  for (const key of kept.keys()) {
    if (kept.size <= MOST_KEPT) break
    kept.delete(key)
  }
  return recipe
}
