import { discardedValues } from '../../language/datastore/discarded-values.ts'
import { emitOne } from '../../language/datastore/emit.ts'
import type { Store } from '../../language/datastore/store.ts'
import { pythonStr } from '../../language/datastore/values.ts'
import type { Host, Job } from '../../metadata/host.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'

export interface VariableQuery {
  readonly name: string
  readonly flag: string | undefined
  readonly expand: boolean
  /** The configuration is asked if there is none. */
  readonly recipe: RecipeRef | undefined
}

export interface VariableAnswer {
  readonly value: string | undefined
  /** As in `bitbake -e`. */
  readonly described: string
  /** Where the value is probably not what its writer meant. */
  readonly pitfalls: readonly string[]
}

function getVariable(host: Host, { name, flag, expand, recipe }: VariableQuery): VariableAnswer {
  const configuration = () => (host.release.services.getvarFinalises ? host.finalisedConfig() : host.config())
  const data = recipe ? host.loadRecipe(recipe, { quiet: true }).data : configuration()
  const value = flag ? data.getFlag(name, flag, expand) : data.getVar(name, expand)
  return {
    value: value === undefined ? undefined : pythonStr(value),
    described: emitOne(data, name),
    pitfalls: flag ? [] : discardedValues(data as Store, name),
  }
}

export const toolJobs = { 'tools.getVariable': getVariable } satisfies Record<string, Job>
