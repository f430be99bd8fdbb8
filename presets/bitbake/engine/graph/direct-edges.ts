import { MetadataError } from '../../errors.ts'
import { splitWords } from '../language/datastore/values.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import type { Resolver } from './resolver.ts'
import { FLAG_OF_NAMESPACE, taskReferences } from './task-flags.ts'
import type { Namespace } from './types.ts'

/** A task of a recipe that the build may need. */
export interface Candidate {
  readonly recipe: RecipeInfo
  readonly name: string
  /** Its dependencies, with `[recrdeptask]` followed one step only. */
  readonly direct: Set<Candidate>
}

export type Candidates = ReadonlyMap<RecipeInfo, ReadonlyMap<string, Candidate>>

/** Links the tasks of all resolved recipes. A flag that names an absent task is an error even if its task never runs. */
export function linkCandidates(resolvers: ReadonlyMap<string, Resolver>): Candidates {
  const candidates = new Map<RecipeInfo, Map<string, Candidate>>()
  for (const resolver of resolvers.values()) {
    for (const recipe of resolver.recipes) {
      const tasks = new Map<string, Candidate>()
      for (const name in recipe.tasks) tasks.set(name, { recipe, name, direct: new Set() })
      candidates.set(recipe, tasks)
    }
  }
  for (const resolver of resolvers.values()) {
    for (const recipe of resolver.recipes) linkRecipe(recipe, resolver, resolvers, candidates)
  }
  return candidates
}

function linkRecipe(
  recipe: RecipeInfo,
  resolver: Resolver,
  resolvers: ReadonlyMap<string, Resolver>,
  candidates: Candidates,
): void {
  const providersOf = (namespace: Namespace): RecipeInfo[] =>
    resolver.namesNeeded(recipe, namespace).flatMap((name) => resolver.provider(namespace, name) ?? [])
  const build = providersOf('build')
  const runtime = providersOf('runtime')

  for (const { name, direct } of candidates.get(recipe)?.values() ?? []) {
    const flags = recipe.tasks[name]
    const link = (provider: RecipeInfo, task: string): boolean => {
      const dep = candidates.get(provider)?.get(task)
      if (dep && (provider !== recipe || task !== name)) direct.add(dep)
      return dep !== undefined
    }
    const linkWherePresent = (providers: readonly RecipeInfo[], tasks: string | undefined): void => {
      if (tasks) for (const task of splitWords(tasks)) for (const provider of providers) link(provider, task)
    }
    const demand = (provider: RecipeInfo | undefined, task: string, origin: string): void => {
      if (provider && !link(provider, task))
        throw new MetadataError(`${origin} asks for ${task}, which ${provider.id} lacks`)
    }

    for (const task of flags.after) link(recipe, task)
    linkWherePresent(build, flags.deptask)
    linkWherePresent(runtime, flags.rdeptask)
    linkWherePresent(build, flags.recrdeptask)
    linkWherePresent(runtime, flags.recrdeptask)
    for (const namespace of ['build', 'runtime'] as const) {
      const flag = FLAG_OF_NAMESPACE[namespace]
      for (const wanted of taskReferences(recipe, name, flag)) {
        demand(resolver.provider(namespace, wanted.name), wanted.task, `${recipe.id}: ${name}[${flag}]`)
      }
    }
    if (flags.mcdepends === undefined) continue
    // As in BitBake, a task with this flag gets the entries of every task that has it. Hashes depend on that.
    for (const { from, to, name, task, origin } of resolver.crossReferences) {
      if (from === recipe.mc) demand(resolvers.get(to)?.provider('build', name), task, origin)
    }
  }
}
