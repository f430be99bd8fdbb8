import type { Release } from '../../releases/index.ts'
import { splitWords } from '../language/datastore/values.ts'
import { LOG_LEVEL } from '../language/log.ts'
import { compareEpochVersionRevision } from '../metadata/layers/versions.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import { type Catalogue, groupBy, prefixPattern } from './catalogue.ts'
import type { Namespace, ProviderListener } from './types.ts'

/** The variables that `Preferences` reads start with one of these. */
export const PREFERENCE_PREFIXES = ['PREFERRED_', 'REQUIRED_VERSION', 'ASSUME_PROVIDED']

export interface VersionChoice {
  readonly latest: RecipeInfo
  /** The version that the configuration asks for, if it does and there is one. */
  readonly pinned: RecipeInfo | undefined
  readonly required: boolean
}

export interface Ranking {
  /** One version of each candidate, the best first. */
  readonly recipes: readonly RecipeInfo[]
  /** The settings that put a recipe first. More than one is a conflict. */
  readonly decidedBy: readonly string[]
}

export interface PreferenceOptions {
  readonly catalogue: Catalogue
  readonly variables: Readonly<Record<string, string | undefined>>
  readonly release: Release
  /** `-I`. */
  readonly assumeProvided: readonly string[]
  readonly log: ProviderListener['log']
}

export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b)
}

/** What one configuration says about which version, and which provider, to use. */
export class Preferences {
  readonly #options: PreferenceOptions
  readonly #listedProviders = new Map<string, string>()
  readonly #assumedNames: ReadonlySet<string>
  readonly #assumedPatterns: readonly RegExp[]

  constructor(options: PreferenceOptions) {
    this.#options = options
    const { variables, release, assumeProvided } = options
    const assumed = [...splitWords(variables.ASSUME_PROVIDED ?? ''), ...assumeProvided]
    this.#assumedNames = new Set(assumed)
    this.#assumedPatterns = assumed
      .filter((entry) => release.build.assumedNamesArePatterns || /^\^|\$$/.test(entry))
      .map((entry) => prefixPattern(entry.replaceAll('++', '+'), 'ASSUME_PROVIDED'))
    for (const entry of splitWords(variables.PREFERRED_PROVIDERS ?? '')) this.#listProvider(entry)
  }

  isAssumed(name: string): boolean {
    return this.#assumedNames.has(name) || this.#assumedPatterns.some((pattern) => pattern.test(name))
  }

  /** Chooses among recipes of one name. */
  chooseVersion(pn: string, versions: readonly RecipeInfo[]): VersionChoice {
    const { release, log } = this.#options
    const latest = versions.reduce((best, recipe) => (outranks(recipe, best) ? recipe : best))
    const preferred = this.#versionSetting('PREFERRED', pn)
    const required = release.build.hasRequiredVersion ? this.#versionSetting('REQUIRED', pn) : undefined
    if (required && preferred) {
      log(LOG_LEVEL.warning, `${pn} has both a REQUIRED_VERSION and a PREFERRED_VERSION; using ${required}`)
    }
    const wanted = required ?? preferred
    if (!wanted) return { latest, pinned: undefined, required: false }

    const pinned = versions
      .toSorted((a, b) => b.priority - a.priority || a.defaultPreference - b.defaultPreference)
      .find((recipe) => hasVersion(recipe, wanted))
    if (!pinned) {
      const available = [...new Set(versions.map(({ pe, pv }) => (pe ? `${pe}:${pv}` : pv)))].sort().join(' ')
      const setting = `${required ? 'REQUIRED' : 'PREFERRED'}_VERSION`
      const message = `${setting} asks for version ${wanted} of ${pn}, but its recipes offer: ${available}`
      log(required ? LOG_LEVEL.error : LOG_LEVEL.warning, message)
    }
    return { latest, pinned, required: required !== undefined }
  }

  rank(namespace: Namespace, name: string): Ranking {
    const recipes = this.#oneVersionEach(namespace, name)
    const variable = `PREFERRED_${namespace === 'build' ? '' : 'R'}PROVIDER_${name}`
    const pn = this.#options.variables[variable] || (namespace === 'build' && this.#listedProviders.get(name))
    const named = recipes.find((recipe) => recipe.pn === pn)
    if (named) return { recipes: putFirst(named, recipes), decidedBy: [`${variable} = "${pn}"`] }
    return namespace === 'build' ? { recipes, decidedBy: [] } : this.#followBuildPreferences(recipes)
  }

  /** The recipe of the very name comes first, then those with a chosen version, then the rest, alphabetically. */
  #oneVersionEach(namespace: Namespace, name: string): RecipeInfo[] {
    const candidates = this.#options.catalogue.providers(namespace, name).toSorted((a, b) => compareText(a.id, b.id))
    const choices = [...groupBy(candidates, (recipe) => [recipe.pn])]
      .sort(([a], [b]) => compareText(a, b))
      .map(([pn, versions]) => this.chooseVersion(pn, versions))
    const unmet = choices.findIndex(({ required, pinned }) => required && !pinned)
    if (unmet >= 0) return choices.slice(0, unmet).flatMap(({ pinned }) => pinned ?? [])

    const standing = ({ latest, pinned }: VersionChoice): number => (latest.pn === name ? 0 : pinned ? 1 : 2)
    return choices.sort((a, b) => standing(a) - standing(b)).map(({ latest, pinned }) => pinned ?? latest)
  }

  /** A package should come from the recipe that was preferred for anything else that its candidates provide. */
  #followBuildPreferences(candidates: readonly RecipeInfo[]): Ranking {
    const { catalogue, variables } = this.#options
    const settings = new Map<RecipeInfo, string>()
    let recipes = candidates
    let passedOver: RecipeInfo | undefined
    for (const [index, candidate] of candidates.entries()) {
      if (candidate === passedOver) continue
      for (const name of catalogue.namesOf(candidate.pn)) {
        const variable = `PREFERRED_PROVIDER_${name}`
        const preferred = candidates.find((recipe) => recipe.pn === variables[variable])
        if (!preferred || settings.has(preferred)) continue
        // BitBake overlooks one candidate after its first find, and layers with two preferences build thanks to that.
        if (settings.size === 0) passedOver = candidates[Math.max(candidates.indexOf(preferred), index + 1)]
        settings.set(preferred, `${variable} = "${preferred.pn}"`)
        recipes = putFirst(preferred, recipes)
        break
      }
    }
    return { recipes, decidedBy: [...settings.values()] }
  }

  #versionSetting(kind: 'PREFERRED' | 'REQUIRED', pn: string): string | undefined {
    const { variables, release } = this.#options
    const base = `${kind}_VERSION`
    const names = [`${base}${release.language.separator}pn-${pn}`, `${base}_${pn}`, base]
    return names.map((name) => variables[name]).find(Boolean)
  }

  #listProvider(entry: string): void {
    const { log } = this.#options
    const [name, pn, ...rest] = entry.split(':')
    if (pn === undefined || rest.length > 0) {
      log(LOG_LEVEL.error, `PREFERRED_PROVIDERS holds '${entry}', which is not of the form name:recipe`)
      return
    }
    const earlier = this.#listedProviders.get(name)
    if (earlier && earlier !== pn)
      log(LOG_LEVEL.error, `PREFERRED_PROVIDERS gives ${name} to both ${earlier} and ${pn}`)
    this.#listedProviders.set(name, pn)
  }
}

function putFirst(first: RecipeInfo, recipes: readonly RecipeInfo[]): RecipeInfo[] {
  return [first, ...recipes.filter((recipe) => recipe !== first)]
}

function outranks(a: RecipeInfo, b: RecipeInfo): boolean {
  return (a.priority - b.priority || a.defaultPreference - b.defaultPreference || compareEpochVersionRevision(a, b)) > 0
}

function hasVersion({ pe, pv }: RecipeInfo, wanted: string): boolean {
  const [, epoch, version] = /^(?:(\d+):)*(.*)/.exec(wanted) as RegExpExecArray
  if (epoch !== undefined && epoch !== pe) return false
  return version === pv || (version.endsWith('%') && pv.startsWith(version.slice(0, -1)))
}
