import { existsSync, readFileSync } from 'node:fs'
import { basename, dirname, join, relative } from 'node:path'
import { glob } from 'tinyglobby'
import { splitWords } from '../../../engine/language/datastore/values.ts'
import type { RecipeInfo } from '../../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../../engine/workers/index.ts'
import type { Offer } from '../../../engine/workers/resolution.ts'
import { print } from '../run-main.ts'
import { readRecipes } from '../tool-metadata.ts'
import { findClass, layerFolderOf, searchPath } from './catalogue.ts'

type Use = readonly [relation: string, file: string | undefined]

function providersUsed(recipe: RecipeInfo, { catalogue, preferences }: Offer): Use[] {
  const needed = (kind: 'rdepends' | 'rrecommends'): Use[] =>
    [recipe, ...recipe.packages]
      .flatMap((owner) => owner[kind])
      .filter((name) => !catalogue.providers('runtime', name).includes(recipe))
      .map((name) => [kind.toUpperCase(), preferences.rank('runtime', name).recipes[0]?.file])
  return [
    ...recipe.depends.map((name): Use => ['DEPENDS', preferences.rank('build', name).recipes[0]?.file]),
    ...needed('rdepends'),
    ...needed('rrecommends'),
  ]
}

/** What a file's text names outright. A name that depends on a variable is not followed. */
function filesNamed(text: string, path: readonly string[]): Use[] {
  const findFile = (name: string) => path.map((folder) => join(folder, name)).find(existsSync)
  return [...text.matchAll(/^(require|include|inherit)[ \t]+(.+)/gm)].flatMap(([, keyword, names]) =>
    splitWords(names).map(
      (name): Use => [`${keyword}s`, keyword === 'inherit' ? findClass(path, `${name}.bbclass`) : findFile(name)],
    ),
  )
}

export async function showCrossDepends(
  metadata: Metadata,
  { filenames, ignore = '' }: { filenames?: boolean | undefined; ignore?: string | undefined },
): Promise<void> {
  const printed = new Set<string>()
  const shown = (file: string) => (filenames ? file : relative(dirname(layerFolderOf(metadata, file) ?? '/'), file))
  function report(user: string, uses: readonly Use[]): void {
    for (const [relation, file] of uses) {
      const layer = file && layerFolderOf(metadata, file)
      if (!layer || layer === layerFolderOf(metadata, user) || ignore.split(',').includes(basename(layer))) continue
      const line = `${shown(user)} ${relation} ${shown(file)}`
      if (!printed.has(line)) print(line)
      printed.add(line)
    }
  }

  const offer = await readRecipes(metadata, '')
  const path = await searchPath(metadata, '')
  const global = splitWords((await metadata.data.variables(['INHERIT'])).INHERIT)
  for (const recipe of offer.catalogue.recipes.filter(({ variant }) => !variant)) {
    const classes = recipe.inherits.filter((file) => !global.includes(basename(file, '.bbclass')))
    report(recipe.file, [
      ...providersUsed(recipe, offer),
      ...classes.map((file): Use => ['inherits', file]),
      ...filesNamed(readFileSync(recipe.file, 'utf8').replaceAll('${PV}', recipe.pv), path),
    ])
  }
  for (const cwd of metadata.layerPaths) {
    const files = await glob(['**/*.{inc,bbclass}', 'conf/machine/*.conf'], { cwd, absolute: true })
    for (const file of files.sort()) report(file, filesNamed(readFileSync(file, 'utf8'), path))
  }
}
