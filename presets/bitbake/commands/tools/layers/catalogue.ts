import { existsSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import picomatch from 'picomatch'
import type { RecipeInfo } from '../../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../../engine/workers/index.ts'
import { readRecipes } from '../tool-metadata.ts'

export const CLASS_FOLDERS = ['classes-global', 'classes-recipe', 'classes']

export interface Listing {
  readonly recipe: RecipeInfo
  /** The name of its layer's folder. */
  readonly layer: string
  readonly version: string
}

/** The recipes of one name: the one that a build would use first, and the skipped ones last. */
export interface Family {
  readonly name: string
  readonly members: readonly [Listing, ...Listing[]]
}

export function layerName(metadata: Metadata, collection: string | undefined): string {
  const path = metadata.layers.find((layer) => layer.collection === collection)?.path
  return path ? basename(path) : '?'
}

/** The folders of BBPATH. */
export async function searchPath(metadata: Metadata, mc: string): Promise<string[]> {
  const { BBPATH = '' } = await metadata.data.variables(['BBPATH'], mc)
  return BBPATH.split(':').map((folder) => resolve(metadata.topdir, folder))
}

export function findClass(path: readonly string[], file: string): string | undefined {
  return CLASS_FOLDERS.flatMap((kind) => path.map((folder) => join(folder, kind, file))).find(existsSync)
}

/** The innermost layer whose folder holds the file. */
export function layerFolderOf(metadata: Metadata, file: string): string | undefined {
  const folders = metadata.layerPaths.map((path) => resolve(metadata.topdir, path))
  return folders.filter((folder) => file.startsWith(`${folder}/`)).sort((a, b) => b.length - a.length)[0]
}

export function nameMatcher(patterns: readonly string[]): (name: string) => boolean {
  return patterns.length > 0 ? picomatch([...patterns], { bash: true, noextglob: true }) : () => true
}

/** Every recipe by name, in alphabetical order. */
export async function families(metadata: Metadata, mc: string): Promise<Family[]> {
  const { recipes, catalogue, preferences } = await readRecipes(metadata, mc)
  const byName = new Map<string, Listing[]>()
  const add = (name: string, recipe: RecipeInfo, version: string) =>
    byName.set(name, [...(byName.get(name) ?? []), { recipe, version, layer: layerName(metadata, recipe.layer) }])

  for (const [name, versions] of catalogue.byPn) {
    const { pinned, latest } = preferences.chooseVersion(name, versions)
    for (const recipe of new Set([pinned ?? latest, ...versions])) {
      add(name, recipe, recipe.pe ? `${recipe.pe}:${recipe.pv}` : recipe.pv)
    }
  }
  for (const recipe of recipes.filter((one) => one.skipped !== undefined)) {
    // Its parsing may have stopped before it had a name or a version, so the file's name gives them.
    const [name = '', version = 'unknown'] = basename(recipe.file, '.bb').split('_')
    add(name, recipe, version)
  }
  return [...byName.keys()].sort().map((name) => ({ name, members: byName.get(name) as [Listing, ...Listing[]] }))
}
