// The configurations and recipes on the primary host, asked from the main thread.
import { type RecipeRef, recipeRef } from '../metadata/recipes/recipe-info.ts'
import type { HostClient, MetadataOptions } from './types.ts'

/** A multiconfig's name, or a recipe. */
type Source = string | RecipeRef

const cloneable = (from: Source): Source => (typeof from === 'string' ? from : recipeRef(from))

export class Datastores {
  constructor(private readonly host: HostClient) {}

  /** Expanded values from the build's copy of a configuration, or from a recipe. */
  variables(names: readonly string[], from: Source = ''): Promise<Record<string, string | undefined>> {
    return this.host.run('metadata.variables', { names, from: cloneable(from) })
  }

  /** The same for every variable whose name starts with one of the prefixes. */
  variablesWithPrefix(prefixes: readonly string[], mc = ''): Promise<Record<string, string>> {
    return this.host.run('metadata.variablesWithPrefix', { prefixes, mc })
  }

  /** Sets variables in the build's copy of every configuration. */
  setBuildVariables(values: NonNullable<MetadataOptions['variables']>): Promise<void> {
    return this.host.run('metadata.setBuildVariables', values)
  }

  /** Fires `type(...args)`, such as `bb.event.BuildStarted`, at the handlers of one configuration. */
  fireEvent(type: string, args: readonly unknown[], mc = ''): Promise<void> {
    return this.host.run('metadata.fireEvent', { type, args, mc })
  }

  /** The text of `bitbake -e`. Histories need `tracking`. */
  environment(from: Source = ''): Promise<string> {
    return this.host.run('metadata.environment', cloneable(from))
  }

  /** False once a file that the configuration read, or looked for, has changed. Recipes are checked at each parse. */
  isCurrent(): Promise<boolean> {
    return this.host.run('metadata.isCurrent', undefined)
  }
}
