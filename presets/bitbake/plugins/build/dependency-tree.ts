import { versionText } from '../../engine/graph/catalogue.ts'
import { withMulticonfig } from '../../engine/graph/targets.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Session } from '../session/session.ts'
import type { Selection } from './selection.ts'

function recipeName({ mc, pn }: RecipeInfo): string {
  return withMulticonfig(mc, pn)
}

function nodeName({ recipe, name }: GraphTask): string {
  return `${recipeName(recipe)}.${name}`
}

/** The text of `pn-buildlist`. */
export function recipeList({ graph }: Selection): string {
  return [...new Set(graph.tasks.map(({ recipe }) => `${recipeName(recipe)}\n`))].join('')
}

/** The text of `task-depends.dot`. */
export function dotGraph({ graph }: Selection): string {
  const statements = new Map<string, string>()
  for (const task of graph.tasks) {
    const { recipe, name } = task
    const node = nodeName(task)
    const label = `${recipeName(recipe)} ${name}\\n${versionText(recipe)}\\n${recipe.id}`
    const edges = task.deps.map(nodeName).sort()
    const start = statements.get(node) ?? `"${node}" [label="${label}"]\n`
    statements.set(node, start + edges.map((dep) => `"${node}" -> "${dep}"\n`).join(''))
  }
  const body = [...statements.keys()].sort().map((node) => statements.get(node))
  return `digraph depends {\n${body.join('')}}\n`
}

/** Fires `DepTreeGenerated`, with the graph in the form that handlers know. */
export function announceTree({ events, metadata }: Session, { graph, resolution }: Selection): Promise<void> {
  return events.fire('bb.event.DepTreeGenerated', () => {
    const recipes = [...new Set(graph.tasks.map(({ recipe }) => recipe))]
    const packages = recipes.flatMap((recipe) => recipe.packages.map((each) => ({ ...each, recipe })))
    const byRecipe = (value: (recipe: RecipeInfo) => unknown): object =>
      Object.fromEntries(recipes.map((recipe) => [recipeName(recipe), value(recipe)]))
    const byPackage = (value: (each: (typeof packages)[number]) => unknown): object =>
      Object.fromEntries(packages.map((each) => [each.name, value(each)]))
    const origin = (recipe: RecipeInfo): object => ({ filename: recipe.id, version: versionText(recipe) })
    const aliases = [...resolution.resolvers.values()]
      .flatMap((resolver) => resolver.chosenProviders())
      .filter(([name, recipe]) => name !== recipeName(recipe))

    const tree = {
      pn: byRecipe((recipe) => ({ ...origin(recipe), inherits: recipe.inherits })),
      depends: byRecipe((recipe) => resolution.resolvers.get(recipe.mc)?.namesNeeded(recipe, 'build')),
      'rdepends-pn': byRecipe((recipe) => resolution.resolvers.get(recipe.mc)?.namesNeeded(recipe, 'runtime')),
      tdepends: Object.fromEntries(graph.tasks.map((task) => [nodeName(task), task.deps.map(nodeName)])),
      packages: byPackage(({ recipe }) => ({ ...origin(recipe), pn: recipeName(recipe) })),
      'rdepends-pkg': byPackage(({ recipe, rdepends }) => [...recipe.rdepends, ...rdepends]),
      'rrecs-pkg': byPackage(({ recipe, rrecommends }) => [...recipe.rrecommends, ...rrecommends]),
      providermap: Object.fromEntries(
        aliases.map(([name, recipe]) => [name, [recipeName(recipe), versionText(recipe)]]),
      ),
      'layer-priorities': metadata.layers.map(({ collection, pattern, priority }) => [
        collection,
        pattern,
        null,
        priority,
      ]),
    }
    return [tree]
  })
}
