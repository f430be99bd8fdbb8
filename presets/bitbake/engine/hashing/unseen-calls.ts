import { isTruthy } from '../language/datastore/values.ts'
import type { Host } from '../metadata/host.ts'
import type { RecipeRef } from '../metadata/recipes/recipe-info.ts'
import { findIngredients, withParsedRecipe } from './analyse.ts'
import { unseenShellCalls } from './shell-calls.ts'
import { ShellSyntaxError } from './shell-tokens.ts'

export interface UnseenCallsRequest {
  readonly recipe: RecipeRef
  readonly task: string
  readonly ignored: readonly string[]
}

/** Warns of each shell function that a task calls where BitBake does not look, so that its hash lacks it. */
export function unseenCallWarnings(host: Host, { recipe, task, ignored }: UnseenCallsRequest): string[] {
  return withParsedRecipe(host, recipe, (data) => {
    const isShellFunction = (name: string): boolean =>
      isTruthy(data.getFlag(name, 'func')) && !isTruthy(data.getFlag(name, 'python'))
    const unseenIn = (name: string): string[] => {
      try {
        return unseenShellCalls(data.text(name) ?? '', host.release.signatures)
      } catch (error) {
        if (error instanceof ShellSyntaxError) return []
        throw error
      }
    }
    const hashed = findIngredients(host, data, [task], ignored)
    return hashed
      .all()
      .filter(({ name }) => isShellFunction(name))
      .flatMap(({ name: caller }) =>
        unseenIn(caller)
          .filter((name) => isShellFunction(name) && !hashed.named(name) && !ignored.includes(name))
          .map(
            (name) =>
              `${caller} calls ${name} where BitBake's signatures do not look, as in "text $(${name})", so editing ` +
              `${name} will not rerun ${task}. Add: ${caller}[vardeps] += "${name}"`,
          ),
      )
  })
}
