import { nearNames } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import { type Catalogue, runtimeNeeds } from './catalogue.ts'
import type { Preferences } from './preferences.ts'
import { type CrossReference, crossReferences, FLAG_OF_NAMESPACE, taskReferences } from './task-flags.ts'
import type { Namespace, ProviderListener, ResolvedTarget } from './types.ts'

/** A name that a target or a recipe asks for. */
interface Need {
  readonly namespace: Namespace
  readonly name: string
  /** The need whose provider first asked for this one. */
  readonly cause: Need | undefined
  readonly wantedBy: Set<RecipeInfo>
  /** The candidates that can still be built, the best first. Unset until looked up, and for assumed names. */
  providers?: RecipeInfo[]
  isTarget: boolean
  isLost: boolean
  /** The need whose loss left this one without a provider. */
  lostBy?: Need
}

export interface ResolverOptions {
  readonly catalogue: Catalogue
  readonly preferences: Preferences
  readonly listener: ProviderListener
  /** Drop the targets that cannot be built, instead of throwing. */
  readonly keepGoing: boolean
  /** Keep a recipe although one of its build-time dependencies is missing, as when it is only looked at. */
  readonly tolerateMissing: boolean
  /** Follow no dependency. */
  readonly alone: boolean
  /** May overrule the preferences, by picking one of the candidates. */
  readonly choose?: (
    namespace: Namespace,
    name: string,
    candidates: readonly RecipeInfo[],
  ) => Promise<RecipeInfo | undefined>
  /** A recipe's DEPENDS as its `calculate_extra_depends` leaves them. */
  extraDepends(recipe: RecipeInfo): Promise<readonly string[]>
}

const NAMESPACES = ['build', 'runtime'] as const

function namesAlong(start: Need, link: 'cause' | 'lostBy'): string[] {
  const names: string[] = []
  for (let need: Need | undefined = start; need; need = need[link]) names.push(need.name)
  return names
}

/**
 * Finds the recipes that the targets of one multiconfig need. Every candidate for a name is followed, not only the
 * best, so that the next can step in when the best turns out to lack something.
 */
export class Resolver {
  /** The `[mcdepends]` entries of all recipes met. */
  readonly crossReferences: CrossReference[] = []
  readonly #options: ResolverOptions
  readonly #needs = { build: new Map<string, Need>(), runtime: new Map<string, Need>() }
  readonly #open = { build: [] as Need[], runtime: [] as Need[] }
  readonly #met = new Map<RecipeInfo, { names: Record<Namespace, readonly string[]>; serves: Need[] }>()
  readonly #unbuildable = new Set<RecipeInfo>()

  constructor(options: ResolverOptions) {
    this.#options = options
  }

  /** The recipes met that can be built, in the order met. */
  get recipes(): RecipeInfo[] {
    return [...this.#met.keys()].filter((recipe) => !this.#unbuildable.has(recipe))
  }

  /** Resolves to its best provider so far; to nothing if the name is assumed or, when going on, missing. */
  async addTarget(name: string): Promise<RecipeInfo | undefined> {
    const need = this.#need('build', name, undefined)
    if (!(await this.#lookUp(need))) this.#lose(need)
    need.isTarget = true
    if (need.isLost && !this.#options.keepGoing) throw new MetadataError(`Target '${name}' cannot be built`)
    return need.providers?.[0]
  }

  /** Follows all that the targets need. */
  async complete(): Promise<void> {
    while (this.#open.build.length + this.#open.runtime.length > 0) {
      for (const namespace of NAMESPACES) {
        for (const need of this.#open[namespace].splice(0)) {
          const tolerated = namespace === 'build' && this.#options.tolerateMissing
          if (!(await this.#lookUp(need)) && !tolerated) this.#lose(need)
        }
      }
    }
  }

  /** What a dependency on the name leads to. A recipe built alone has none, not even on itself. */
  provider(namespace: Namespace, name: string): RecipeInfo | undefined {
    return this.#options.alone ? undefined : this.#needs[namespace].get(name)?.providers?.[0]
  }

  /** The recipe chosen for each build-time name. */
  chosenProviders(): [string, RecipeInfo][] {
    return [...this.#needs.build.values()].flatMap(({ name, providers }) =>
      providers?.[0] ? [[name, providers[0]]] : [],
    )
  }

  /** A recipe's DEPENDS, or the RDEPENDS and RRECOMMENDS of its packages. */
  namesNeeded(recipe: RecipeInfo, namespace: Namespace): readonly string[] {
    return this.#met.get(recipe)?.names[namespace] ?? []
  }

  #need(namespace: Namespace, name: string, cause: Need | undefined): Need {
    let need = this.#needs[namespace].get(name)
    if (!need) {
      need = { namespace, name, cause, wantedBy: new Set(), isTarget: false, isLost: false }
      this.#needs[namespace].set(name, need)
      this.#open[namespace].push(need)
    }
    return need
  }

  /** False if this finds the name to have no provider. */
  async #lookUp(need: Need): Promise<boolean> {
    const { preferences, listener, choose } = this.#options
    const { namespace, name } = need
    if (need.providers || preferences.isAssumed(name)) return true

    const { recipes, decidedBy } = preferences.rank(namespace, name)
    const usable = recipes.filter((recipe) => !this.#unbuildable.has(recipe))
    need.providers = []
    if (usable.length === 0) {
      this.#reportMissing(need)
      return false
    }
    const chosen = choose && (await choose(namespace, name, usable))
    if (chosen) usable.unshift(...usable.splice(usable.indexOf(chosen), 1))
    if (!chosen && decidedBy.length > 1) {
      const advice = `Set PREFERRED_RPROVIDER_${name} to choose`
      listener.log(LOG_LEVEL.error, `Preferences conflict over package '${name}': ${decidedBy.join(', ')}. ${advice}.`)
      return false
    }
    if (!chosen && usable.length > 1 && decidedBy.length === 0) {
      listener.ambiguous({ namespace, name, candidates: usable.map((recipe) => recipe.pn) })
    }
    listener.log(LOG_LEVEL.debug, `'${name}' comes from ${usable[0].id}`)
    need.providers = [...usable]
    for (const recipe of usable) await this.#meet(recipe, need)
    return true
  }

  async #meet(recipe: RecipeInfo, cause: Need): Promise<void> {
    const known = this.#met.get(recipe)
    if (known) {
      known.serves.push(cause)
      return
    }
    if (this.#options.alone) {
      this.#met.set(recipe, { names: { build: [], runtime: [] }, serves: [cause] })
      return
    }
    const depends = recipe.extraDependsFunction ? await this.#options.extraDepends(recipe) : recipe.depends
    const names = { build: [...new Set(depends)], runtime: runtimeNeeds(recipe) }
    this.#met.set(recipe, { names, serves: [cause] })

    const tasks = Object.keys(recipe.tasks)
    this.crossReferences.push(...tasks.flatMap((task) => crossReferences(recipe, task)))
    const needs = NAMESPACES.flatMap((namespace) => {
      const byTasks = tasks.flatMap((task) => taskReferences(recipe, task, FLAG_OF_NAMESPACE[namespace]))
      return [...byTasks.map(({ name }) => name), ...names[namespace]].map((name) => this.#need(namespace, name, cause))
    })
    for (const need of needs) need.wantedBy.add(recipe)
    const lost = needs.find((need) => need.isLost)
    if (lost) for (const need of this.#discard(recipe)) this.#lose(need, lost)
  }

  /** Gives up a name, the recipes that ask for it, the names that only they provide, and so on. */
  #lose(first: Need, cause?: Need): void {
    first.lostBy = cause
    const queue = [first]
    for (const need of queue) {
      need.isLost = true
      if (need.isTarget && need.lostBy) {
        const chain = namesAlong(need, 'lostBy').join(' -> ')
        const message = `Target '${need.name}' cannot be built, because of this chain of dependencies: ${chain}`
        if (!this.#options.keepGoing) throw new MetadataError(message)
        this.#options.listener.log(LOG_LEVEL.note, message)
      }
      for (const next of [...need.wantedBy].flatMap((recipe) => this.#discard(recipe))) {
        next.lostBy = need
        queue.push(next)
      }
    }
  }

  /** Returns the needs that this leaves without a provider. */
  #discard(recipe: RecipeInfo): Need[] {
    if (this.#unbuildable.has(recipe)) return []
    this.#unbuildable.add(recipe)
    const served = this.#met.get(recipe)?.serves ?? []
    for (const need of served) need.providers = need.providers?.filter((provider) => provider !== recipe)
    return served.filter((need) => need.providers?.length === 0)
  }

  #reportMissing(need: Need): void {
    const { catalogue, listener } = this.#options
    const { namespace, name } = need
    const chain = namesAlong(need, 'cause').reverse()

    const rejected = catalogue.providers(namespace, name)
    const elsewhere = catalogue.providers(namespace === 'build' ? 'runtime' : 'build', name)
    const otherKind = namespace === 'build' ? 'a package (RPROVIDES)' : 'a build-time name (PROVIDES)'
    const reasons = [
      ...catalogue.skippedProviders(namespace, name).map(({ pn, skipped }) => `${pn} was skipped: ${skipped}`),
      ...rejected.map(({ id }) => `${id} provides it, but cannot be used`),
      ...(rejected.length > 0 ? [] : elsewhere.map(({ pn }) => `${pn} provides it only as ${otherKind}`)),
    ]
    const near = nearNames(
      name,
      catalogue.names(namespace).filter((other) => other !== name),
    )
    listener.missing({
      namespace,
      name,
      wantedBy: [...need.wantedBy],
      chain,
      reasons: [...new Set(reasons)],
      nearNames: near,
    })
  }
}

export interface Resolution {
  /** Assumed and missing names are left out. */
  readonly targets: readonly ResolvedTarget[]
  /** By multiconfig. */
  readonly resolvers: ReadonlyMap<string, Resolver>
}
