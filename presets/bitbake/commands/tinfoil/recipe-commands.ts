// A script's questions about recipes, their files and their providers.
import { basename } from 'node:path'
import { groupBy } from '../../engine/graph/catalogue.ts'
import { parseTarget, unknownMulticonfig } from '../../engine/graph/targets.ts'
import { appendFinder } from '../../engine/metadata/layers/recipe-files.ts'
import type { RecipeFiles } from '../../engine/metadata/layers/types.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import { type Offer, readOffer } from '../../engine/workers/resolution.ts'
import type { Workspace } from './workspace.ts'

const versionAndFile = (recipe: RecipeInfo | undefined): unknown[] =>
  recipe ? [[recipe.pe, recipe.pv, recipe.pr], recipe.id] : [null, null]

/** lib/bb/tinfoil/_recipes.py makes its tables from these. */
function row(recipe: RecipeInfo): object {
  const { id, skipped, pn, pe, pv, pr, priority, defaultPreference, provides, depends } = recipe
  const { rprovides, rdepends, rrecommends, packages, packagesDynamic } = recipe
  const runtime = { rprovides, rdepends, rrecommends, packages, packagesDynamic }
  return { id, skipped, pn, pe, pv, pr, priority, defaultPreference, provides, depends, ...runtime }
}

export function recipeCommands(workspace: Workspace): Record<string, (...args: never[]) => unknown> {
  const offers = new WeakMap<readonly RecipeInfo[], Map<string, Offer>>()

  function checked(mc: string): string {
    if (!workspace.current.session.metadata.multiconfigs.includes(mc)) throw unknownMulticonfig(mc, 'The script')
    return mc
  }

  async function offerOf(mc: string): Promise<Offer> {
    const recipes = await workspace.recipes()
    const known = offers.get(recipes) ?? new Map<string, Offer>()
    const { metadata, log } = workspace.current.session
    const offer = known.get(mc) ?? (await readOffer(metadata, recipes, checked(mc), { log }))
    offers.set(recipes, known.set(mc, offer))
    return offer
  }

  const filesOf = (mc: string): Promise<RecipeFiles> => workspace.current.session.metadata.recipes.files(checked(mc))

  return {
    recipes: async (mc = '') => (await workspace.recipes()).filter((recipe) => recipe.mc === mc).map(row),
    getRecipeInherits: async (mc = '') =>
      (await offerOf(mc)).catalogue.recipes.map(({ id, inherits }) => [id, inherits]),

    async findProviders(mc = '') {
      const { catalogue, preferences } = await offerOf(mc)
      const choices = [...catalogue.byPn].map(([pn, versions]) => ({ pn, ...preferences.chooseVersion(pn, versions) }))
      const table = (value: (choice: (typeof choices)[number]) => unknown): object =>
        Object.fromEntries(choices.map((choice) => [choice.pn, value(choice)]))
      const { hasRequiredVersion } = workspace.current.session.metadata.release.build
      return [
        table(({ latest }) => versionAndFile(latest)),
        table(({ latest, pinned, required }) => versionAndFile(required ? pinned : (pinned ?? latest))),
        ...(hasRequiredVersion ? [table(({ required }) => required)] : []),
      ]
    },

    async findBestProvider(target: string) {
      const { mc, name } = parseTarget(target, '')
      return [null, null, null, (await offerOf(mc)).preferences.rank('build', name).recipes[0]?.id ?? null]
    },

    async explainMissing(target: string) {
      const { mc, name } = parseTarget(target, '')
      return (await offerOf(mc)).catalogue.describeMissing(name)
    },

    async getRuntimeProviders(name: string, mc = '') {
      const { catalogue, preferences } = await offerOf(mc)
      const [best] = preferences.rank('runtime', name).recipes
      return [catalogue.providers('runtime', name).map(({ id }) => id), best?.id ?? null]
    },

    getFileAppends: async (file: string, mc = '') => appendFinder((await filesOf(mc)).appends)(file),
    getAllAppends: async (mc = '') =>
      (await filesOf(mc)).appends.map((path) => [`${basename(path, '.bbappend')}.bb`, path]),

    /** The files that hide others of their name, each with those. */
    async getOverlayedRecipes(mc = '') {
      const paths = (await filesOf(mc)).recipes.map(({ file }) => file).reverse()
      const namesakes = [...groupBy(paths, (path) => [basename(path)]).values()]
      return namesakes.filter(({ length }) => length > 1).map(([top, ...hidden]) => [top, hidden])
    },

    getLayerPriorities: () =>
      workspace.current.session.metadata.layers.map(({ collection, pattern, priority }) => [
        collection,
        pattern,
        pattern,
        priority,
      ]),
  }
}
