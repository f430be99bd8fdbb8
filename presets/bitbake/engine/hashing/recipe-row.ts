import type { PackageInfo, RecipeInfo, TaskInfo } from '../metadata/recipes/recipe-info.ts'
import type { RecipeHashes } from './analyse.ts'
import type { FileChecksum } from './task-hash.ts'
import type { SignableTask, SignRequest } from './types.ts'

/** A recipe as handlers read it. `tables` has BitBake's names; see lib/bb/siggen/recipes.py. */
export interface RecipeRow {
  readonly tables: Readonly<Record<string, unknown>>
  readonly version: readonly string[]
  readonly baseHashes: Readonly<Record<string, string>>
}

/** All that the handler is told about a build. */
export interface SigningPlan {
  readonly recipes: Readonly<Record<string, RecipeRow>>
  readonly deps: Readonly<Record<string, readonly string[]>>
  readonly levels: readonly (readonly string[])[]
  readonly checksums: Readonly<Record<string, readonly FileChecksum[]>>
  readonly setscene: readonly string[]
  readonly hasNoStampTask: boolean
  readonly invalidate: readonly (readonly [recipe: string, task: string])[]
  /** For each multiconfig, the virtual names' recipe ids, and their PNs. */
  readonly virtualProviders: Readonly<Record<string, readonly Record<string, string>[]>>
}

export function signingPlan(
  { tasks, setscene, invalidate = [], virtualProviders }: SignRequest,
  hashes: ReadonlyMap<string, RecipeHashes>,
  checksums: SigningPlan['checksums'],
): SigningPlan {
  const recipes = new Set([...tasks, ...invalidate].map(({ recipe }) => recipe))
  return {
    recipes: Object.fromEntries([...recipes].map((recipe) => [recipe.id, recipeRow(recipe, hashes.get(recipe.id))])),
    deps: Object.fromEntries(tasks.map(({ id, deps }) => [id, deps])),
    levels: levelsOf(tasks),
    checksums,
    setscene,
    hasNoStampTask: tasks.some(({ recipe, name }) => recipe.tasks[name]?.nostamp),
    invalidate: invalidate.map(({ recipe, name }) => [recipe.id, name]),
    virtualProviders: mapValues(virtualProviders, (providers) => [
      mapValues(providers, ({ id }) => id),
      mapValues(providers, ({ pn }) => pn),
    ]),
  }
}

function recipeRow(recipe: RecipeInfo, hashes: RecipeHashes | undefined): RecipeRow {
  const flag = (name: Exclude<keyof TaskInfo, 'after'>): Record<string, string> => {
    const values: Record<string, string> = {}
    for (const task in recipe.tasks) if (recipe.tasks[task][name]) values[task] = recipe.tasks[task][name]
    return values
  }
  const byPackage = (list: Exclude<keyof PackageInfo, 'name'>): Record<string, string[]> =>
    Object.fromEntries(recipe.packages.map((item) => [item.name, [...recipe[list], ...item[list]]]))
  return {
    version: [recipe.pe, recipe.pv, recipe.pr],
    baseHashes: hashes?.baseHashes ?? {},
    tables: {
      pkg_fn: recipe.pn,
      hashfn: recipe.hashFilename,
      inherits: recipe.inherits,
      deps: recipe.depends,
      rundeps: byPackage('rdepends'),
      runrecs: byPackage('rrecommends'),
      stamp: recipe.stamp,
      stampclean: recipe.stampClean,
      stamp_extrainfo: flag('stamp-extra-info'),
      file_checksums: mapValues(hashes?.files.paths ?? {}, (paths) => paths.map((path) => `${path}:True`).join(' ')),
      task_deps: { nostamp: flag('nostamp'), noexec: flag('noexec'), fakeroot: flag('fakeroot') },
      records: hashes?.record ?? null,
    },
  }
}

/** Groups tasks so that each comes in a later level than its dependencies. */
function levelsOf(tasks: readonly SignableTask[]): string[][] {
  const nodes = new Map(tasks.map(({ id, deps }) => [id, { id, waitsFor: deps.length, dependents: [] as string[] }]))
  for (const { id, deps } of tasks) for (const dep of deps) nodes.get(dep)?.dependents.push(id)
  const levels: string[][] = []
  for (let level = [...nodes.values()].filter((node) => node.waitsFor === 0); level.length > 0; ) {
    levels.push(level.map(({ id }) => id))
    level = level.flatMap(({ dependents }) =>
      dependents.flatMap((id) => {
        const node = nodes.get(id)
        return node && --node.waitsFor === 0 ? node : []
      }),
    )
  }
  const stuck = [...nodes.values()].find((node) => node.waitsFor > 0)
  if (stuck) throw new Error(`Cannot sign ${stuck.id}: it is in a cycle, or a dependency is not in the build`)
  return levels
}

function mapValues<From, To>(record: Readonly<Record<string, From>>, map: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]))
}
