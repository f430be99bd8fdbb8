import { MetadataError } from '../../errors.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import { groupBy, providedNames } from './catalogue.ts'
import { taskLabel } from './task-graph.ts'
import type { TaskGraph } from './types.ts'

const USERS_SHOWN = 5

/**
 * Describes each name that several recipes of the build provide, unless it is allowed.
 * Two versions of one recipe would overwrite each other's work, so that throws.
 */
export function describeClashes(graph: TaskGraph, allowed: readonly string[], variable: string): string[] {
  const recipes = new Set(graph.tasks.map(({ recipe }) => recipe))
  const usersOf = (recipe: RecipeInfo): string => {
    const users = graph.tasks.filter((task) => task.recipe !== recipe && task.deps.some((dep) => dep.recipe === recipe))
    const shown = users.slice(0, USERS_SHOWN).map(taskLabel).join(', ')
    const more = users.length > USERS_SHOWN ? ` and ${users.length - USERS_SHOWN} more` : ''
    return `  ${recipe.id}, ${users.length > 0 ? `needed by ${shown}${more}` : 'a target'}`
  }
  return [...groupBy(recipes, ({ mc }) => [mc]).values()].flatMap((inConfiguration) =>
    [...groupBy(inConfiguration, providedNames)]
      .filter(([name, providers]) => providers.length > 1 && !allowed.includes(name))
      .map(([name, providers]) => {
        const list = providers.map(usersOf).join('\n')
        const twice = providers.find(({ pn }, index) => providers.findIndex((other) => other.pn === pn) < index)
        if (twice) {
          const advice = `Set PREFERRED_VERSION_${twice.pn} to a version that provides all that is needed of it.`
          throw new MetadataError(`The build needs several versions of ${twice.pn}:\n${list}\n${advice}`)
        }
        const advice = `Depend on only one of them, or add ${name} to ${variable}.`
        return `The build has several recipes that provide ${name}:\n${list}\n${advice}`
      }),
  )
}
