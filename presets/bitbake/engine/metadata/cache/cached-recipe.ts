import type { RecipeFiles } from '../layers/types.ts'
import { type RecipeInfo, recipeId, type TaskInfo } from '../recipes/recipe-info.ts'
import type { CacheEntry } from './cache-file.ts'

type Placed = RecipeFiles['recipes'][number]

const decodedTasks = new Map<string, readonly [name: string, info: TaskInfo]>()

function decodeTask(text: string): readonly [name: string, info: TaskInfo] {
  const task = decodedTasks.get(text) ?? JSON.parse(text)
  decodedTasks.set(text, task)
  return task
}

/** Decodes its tasks when they are first wanted, which for most recipes is never. */
class CachedRecipe {
  declare readonly taskTexts: readonly string[]
  #tasks: RecipeInfo['tasks'] | undefined

  get tasks(): RecipeInfo['tasks'] {
    this.#tasks ??= Object.fromEntries(this.taskTexts.map(decodeTask))
    return this.#tasks
  }
}

export function infosOf(recipe: Placed, { variants, nonce }: CacheEntry, configDigest: string): RecipeInfo[] {
  const fingerprint = `${configDigest}.${nonce}`
  return variants.map((summary) => {
    const id = recipeId({ file: recipe.file, mc: recipe.mc, variant: summary.variant })
    return Object.assign(new CachedRecipe(), recipe, summary, { id, fingerprint })
  })
}
