import type { RecipeFiles } from '../layers/types.ts'
import { type RecipeInfo, recipeId, type TaskInfo } from '../recipes/recipe-info.ts'
import type { Needs } from '../recipes/summarise.ts'
import type { CacheEntry } from './cache-file.ts'

type Placed = RecipeFiles['recipes'][number]

const decodedTasks = new Map<string, readonly [name: string, info: TaskInfo]>()

function decodeTask(text: string): readonly [name: string, info: TaskInfo] {
  const task = decodedTasks.get(text) ?? JSON.parse(text)
  decodedTasks.set(text, task)
  return task
}

/** Decodes its tasks and needs when they are first wanted, which for most recipes is never. */
class CachedRecipe {
  declare readonly taskTexts: readonly string[]
  declare readonly needsText: string
  declare readonly runtimeNamesText: string
  #tasks: RecipeInfo['tasks'] | undefined
  #needs: Needs | undefined

  private get needs(): Needs {
    this.#needs ??= JSON.parse(this.needsText) as Needs
    return this.#needs
  }

  get depends(): Needs['depends'] {
    return this.needs.depends
  }

  get rdepends(): Needs['rdepends'] {
    return this.needs.rdepends
  }

  get rrecommends(): Needs['rrecommends'] {
    return this.needs.rrecommends
  }

  get packages(): Needs['packages'] {
    return this.needs.packages
  }

  get runtimeNames(): string[] {
    return this.runtimeNamesText.split('\0')
  }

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
