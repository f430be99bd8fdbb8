import { didYouMean } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import type { Namespace } from './types.ts'

export function providedNames(recipe: RecipeInfo): string[] {
  return [...new Set([recipe.pn, ...recipe.provides])]
}

const runtimeNames = (recipe: RecipeInfo): readonly string[] => recipe.runtimeNames

/** RDEPENDS and RRECOMMENDS of all its packages. */
export function runtimeNeeds(recipe: RecipeInfo): string[] {
  const ofPackages = recipe.packages.flatMap(({ rdepends, rrecommends }) => [...rdepends, ...rrecommends])
  return [...new Set([...recipe.rdepends, ...recipe.rrecommends, ...ofPackages])]
}

export function versionText({ pe, pv, pr }: RecipeInfo): string {
  return `${pe}:${pv}-${pr}`
}

/** Matches at the start of a name, as Python's `re.match` does. */
export function prefixPattern(source: string, place: string): RegExp {
  try {
    return new RegExp(`^(?:${source.replaceAll('(?P<', '(?<').replaceAll('\\Z', () => '$')})`)
  } catch {
    throw new MetadataError(`${place} holds '${source}', which is not a regular expression`)
  }
}

/** What every name that matches the pattern starts with. */
function literalStart(source: string): string {
  return source.includes('|') ? '' : (/^\^?([\w-]*)(?![?*{])/.exec(source)?.[1] ?? '')
}

/** An entry of PACKAGES_DYNAMIC. */
interface DynamicNames {
  readonly start: string
  /** Unset if the start is all that it asks for, as for most. Compiling a pattern takes far longer than comparing that. */
  readonly pattern?: RegExp
  readonly recipe: RecipeInfo
}

function dynamicNames(source: string, recipe: RecipeInfo): DynamicNames {
  const plain = /^\^?([\w+-]*)(?:\.\*)?$/.exec(source)
  if (plain) return { start: plain[1], recipe }
  // Package names hold plus signs (gtk+) far more often than patterns repeat with them.
  const pattern = prefixPattern(source.replaceAll('+', '\\+'), `PACKAGES_DYNAMIC of ${recipe.file}`)
  return { start: literalStart(source), pattern, recipe }
}

export function groupBy<Item>(items: Iterable<Item>, keysOf: (item: Item) => Iterable<string>): Map<string, Item[]> {
  const groups = new Map<string, Item[]>()
  for (const item of items) {
    for (const key of keysOf(item)) {
      const group = groups.get(key)
      if (group) group.push(item)
      else groups.set(key, [item])
    }
  }
  return groups
}

/** The recipes of one multiconfig, by the names that they answer to. */
export class Catalogue {
  readonly recipes: readonly RecipeInfo[]
  readonly byPn: ReadonlyMap<string, readonly RecipeInfo[]>
  readonly #skipped: readonly RecipeInfo[]
  readonly #byBuildName: ReadonlyMap<string, readonly RecipeInfo[]>
  #byRuntimeName?: ReadonlyMap<string, readonly RecipeInfo[]>
  #dynamic?: readonly DynamicNames[]

  constructor(recipes: readonly RecipeInfo[]) {
    this.recipes = recipes.filter((recipe) => recipe.skipped === undefined)
    this.#skipped = recipes.filter((recipe) => recipe.skipped !== undefined)
    this.byPn = groupBy(this.recipes, (recipe) => [recipe.pn])
    this.#byBuildName = groupBy(this.recipes, providedNames)
  }

  providers(namespace: Namespace, name: string): readonly RecipeInfo[] {
    if (namespace === 'build') return this.#byBuildName.get(name) ?? []
    this.#byRuntimeName ??= groupBy(this.recipes, runtimeNames)
    return this.#byRuntimeName.get(name) ?? this.#dynamicProviders(name)
  }

  /** Every name in the namespace, those of skipped recipes included. */
  names(namespace: Namespace): string[] {
    const namesOf = namespace === 'build' ? providedNames : runtimeNames
    return [...new Set([...this.recipes, ...this.#skipped].flatMap(namesOf))]
  }

  /** The build-time names that any version of a recipe provides. */
  namesOf(pn: string): string[] {
    return [...new Set(this.byPn.get(pn)?.flatMap(providedNames))]
  }

  /** The skipped recipes that would have provided the name. */
  skippedProviders(namespace: Namespace, name: string): RecipeInfo[] {
    const namesOf = namespace === 'build' ? providedNames : runtimeNames
    return this.#skipped.filter((recipe) => recipe.pn === name || namesOf(recipe).includes(name))
  }

  /** Why a name has no provider. */
  describeMissing(name: string): string {
    const reasons = this.skippedProviders('build', name).map(({ file, skipped }) => `${file} was skipped: ${skipped}`)
    const hint = reasons.length > 0 ? `\n${reasons.join('\n')}` : didYouMean(name, this.names('build'))
    return `Nothing PROVIDES '${name}'.${hint}`
  }

  /** The recipes of `world`. Those that are one alternative among several are built only if something needs them. */
  world(task?: string): string[] {
    const standsAlone = (pn: string): boolean =>
      this.namesOf(pn).every(
        (name) => !name.startsWith('virtual/') && this.providers('build', name).every((other) => other.pn === pn),
      )
    const wanted = this.recipes.filter((recipe) => !recipe.excludeFromWorld && (!task || task in recipe.tasks))
    return [...new Set(wanted.map((recipe) => recipe.pn))].filter(standsAlone)
  }

  universe(task: string): string[] {
    return [...this.byPn.keys()].filter((pn) => this.providers('build', pn).some((recipe) => task in recipe.tasks))
  }

  #dynamicProviders(name: string): RecipeInfo[] {
    this.#dynamic ??= this.recipes.flatMap((recipe) =>
      recipe.packagesDynamic.map((source) => dynamicNames(source, recipe)),
    )
    const matching = this.#dynamic.filter(
      ({ start, pattern }) => name.startsWith(start) && (pattern?.test(name) ?? true),
    )
    return [...new Set(matching.map(({ recipe }) => recipe))]
  }
}
