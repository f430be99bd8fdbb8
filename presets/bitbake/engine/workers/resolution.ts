import { Catalogue } from '../graph/catalogue.ts'
import { PREFERENCE_PREFIXES, Preferences } from '../graph/preferences.ts'
import { type Resolution, Resolver, type ResolverOptions } from '../graph/resolver.ts'
import { expandTargets, unknownMulticonfig } from '../graph/targets.ts'
import type { ProviderListener, ResolvedTarget } from '../graph/types.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import type { Metadata } from './metadata.ts'

/** One multiconfig's recipes, and its settings for choosing among them. */
export interface Offer {
  readonly catalogue: Catalogue
  readonly preferences: Preferences
}

export interface ResolutionRequest {
  readonly recipes: readonly RecipeInfo[]
  readonly targets: readonly string[]
  readonly defaultTask: string
  readonly assumeProvided: readonly string[]
  /** The user has named the very file: no preference counts, and no dependency is followed. */
  readonly alone: boolean
  readonly keepGoing: boolean
  readonly tolerateMissing: boolean
  readonly listener: ProviderListener
  readonly choose?: ResolverOptions['choose']
}

interface OfferOptions extends Partial<Pick<ResolutionRequest, 'assumeProvided' | 'alone'>> {
  readonly log: ProviderListener['log']
}

export async function readOffer(
  metadata: Metadata,
  recipes: readonly RecipeInfo[],
  mc: string,
  { log, assumeProvided = [], alone }: OfferOptions,
): Promise<Offer> {
  const reading = alone ? {} : metadata.data.variablesWithPrefix(PREFERENCE_PREFIXES, mc)
  const catalogue = new Catalogue(recipes.filter((recipe) => recipe.mc === mc))
  const variables = await reading
  const preferences = new Preferences({ catalogue, variables, release: metadata.release, assumeProvided, log })
  return { catalogue, preferences }
}

/** Chooses a recipe for each target and for all that those need, across multiconfigs. */
export async function resolveTargets(metadata: Metadata, request: ResolutionRequest): Promise<Resolution> {
  const { recipes, listener, keepGoing, tolerateMissing, alone, choose } = request
  const log = withoutRepeats(listener.log)
  const catalogues = new Map<string, Catalogue>()
  const resolvers = new Map<string, Resolver>()
  const isAssumed = new Map<string, (name: string) => boolean>()
  for (const mc of metadata.multiconfigs) {
    const { catalogue, preferences } = await readOffer(metadata, recipes, mc, { ...request, log })
    const worldTask = request.targets.includes('world') ? request.defaultTask : undefined
    const extraDepends = (recipe: RecipeInfo): Promise<string[]> =>
      metadata.hosts.primary.run('build.extraDepends', {
        body: recipe.extraDependsFunction,
        file: recipe.file,
        pn: recipe.pn,
        depends: recipe.depends,
        world: catalogue.world(worldTask),
        filesByPn: Object.fromEntries([...catalogue.byPn].map(([pn, all]) => [pn, all.map(({ id }) => id)])),
      })
    catalogues.set(mc, catalogue)
    isAssumed.set(mc, (name) => preferences.isAssumed(name))
    resolvers.set(
      mc,
      new Resolver({ catalogue, preferences, listener, keepGoing, tolerateMissing, alone, choose, extraDepends }),
    )
  }

  const targets: ResolvedTarget[] = []
  for (const target of expandTargets(request.targets, request.defaultTask, catalogues)) {
    const recipe = await resolvers.get(target.mc)?.addTarget(target.name)
    if (recipe) targets.push({ ...target, recipe })
    else if (request.targets.includes(target.name) && isAssumed.get(target.mc)?.(target.name)) {
      log(LOG_LEVEL.warning, `Target '${target.name}' is in ASSUME_PROVIDED, so it is not built`)
    }
  }
  await completeAll(resolvers)
  return { targets, resolvers }
}

/** Each `[mcdepends]` entry is a further target, whose recipes may bring more entries. */
async function completeAll(resolvers: ReadonlyMap<string, Resolver>): Promise<void> {
  const followed = new Set<unknown>()
  for (;;) {
    for (const resolver of resolvers.values()) await resolver.complete()
    const fresh = [...resolvers.values()].flatMap((each) => each.crossReferences).filter((ref) => !followed.has(ref))
    if (fresh.length === 0) return
    for (const reference of fresh) {
      const resolver = resolvers.get(reference.to)
      if (!resolver) throw unknownMulticonfig(reference.to, reference.origin)
      followed.add(reference)
      await resolver.addTarget(reference.name)
    }
  }
}

/** A recipe's version is chosen again for each name that it provides. */
function withoutRepeats(log: ProviderListener['log']): ProviderListener['log'] {
  const said = new Set<string>()
  return (level, message) => {
    if (!said.has(message)) log(level, message)
    said.add(message)
  }
}
