import { existsSync, readdirSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import type { Metadata } from '../../../engine/workers/index.ts'
import { MetadataError } from '../../../errors.ts'
import { print } from '../run-main.ts'
import { CLASS_FOLDERS, type Family, families, findClass, type Listing, nameMatcher, searchPath } from './catalogue.ts'

interface Format {
  readonly filenames?: boolean | undefined
  readonly recipesOnly?: boolean | undefined
  readonly bare?: boolean | undefined
}

export interface RecipeQuery extends Format {
  readonly pnspec: readonly string[]
  readonly multiple?: boolean | undefined
  readonly inherits?: string | undefined
  readonly layer?: string | undefined
  readonly showVariants?: boolean | undefined
  readonly mc: string
}

/** Leaves out the names that BBCLASSEXTEND gives to a file that is listed already. */
function withoutVariants(all: readonly Family[]): Family[] {
  const recipes = all.flatMap((family) => family.members.map((member) => member.recipe))
  const plainFiles = new Set(recipes.filter((one) => !one.variant && one.skipped === undefined).map((one) => one.file))
  const listed = new Set<string>()
  return all.flatMap(({ name, members: [first, ...others] }) => {
    const { file, variant } = first.recipe
    if ((variant && plainFiles.has(file)) || listed.has(file)) return []
    listed.add(file)
    const files = new Set([file])
    return {
      name,
      members: [first, ...others.filter(({ recipe }) => !files.has(recipe.file) && files.add(recipe.file))],
    }
  })
}

function printFamily(name: string, members: readonly Listing[], { filenames, recipesOnly, bare }: Format): void {
  const note = ({ recipe }: Listing) => (bare || recipe.skipped === undefined ? '' : ` (skipped: ${recipe.skipped})`)
  for (const [index, member] of members.entries()) {
    if (filenames) print(`${index > 0 ? '  ' : ''}${member.recipe.file}${note(member)}`)
    else if (!recipesOnly)
      print(`${index > 0 ? '' : `${name}:\n`}  ${member.layer.padEnd(20)} ${member.version}${note(member)}`)
    else if (index === 0) print(name + note(member))
  }
}

export async function showRecipes(metadata: Metadata, query: RecipeQuery): Promise<void> {
  const classes = query.inherits?.split(',').filter(Boolean) ?? []
  const path = await searchPath(metadata, query.mc)
  const unknown = classes.find((name) => !findClass(path, `${name}.bbclass`))
  if (unknown) throw new MetadataError(`No class named ${unknown} found in BBPATH`)
  const layers = metadata.layerPaths.map((layer) => basename(layer))
  if (query.layer && !layers.includes(query.layer)) {
    throw new MetadataError(`No layer named ${query.layer} is in BBLAYERS, which has ${layers.join(', ')}`)
  }

  const matches = nameMatcher(query.pnspec)
  const inheritsAll = ({ recipe }: Listing) =>
    classes.every((name) => recipe.inherits.some((file) => basename(file, '.bbclass') === name))
  const all = await families(metadata, query.mc)
  const shown = (query.showVariants ? all : withoutVariants(all)).filter(
    ({ name, members }) => matches(name) && inheritsAll(members[0]) && (!query.multiple || members.length > 1),
  )
  const narrowed = classes.length > 0 || query.pnspec.length > 0 || query.multiple
  if (shown.length > 0) print(`=== ${narrowed ? 'Matching' : 'Available'} recipes: ===`)
  for (const { name, members } of shown) {
    const inLayer = members.filter((member) => !query.layer || member.layer === query.layer)
    printFamily(name, inLayer, query)
  }
}

/** For each class that several layers have, its files, the one in use first. */
async function overlaidClasses(metadata: Metadata, mc: string): Promise<string[][]> {
  const byName = new Map<string, string[]>()
  for (const folder of metadata.layerPaths.flatMap((layer) => CLASS_FOLDERS.map((kind) => resolve(layer, kind)))) {
    const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.bbclass')) : []
    for (const name of names) byName.set(name, [...(byName.get(name) ?? []), join(folder, name)])
  }
  const path = await searchPath(metadata, mc)
  return [...byName]
    .filter(([, files]) => files.length > 1)
    .map(([name, files]) => [...new Set([findClass(path, name) ?? [], files].flat())])
}

export async function showOverlayed(
  metadata: Metadata,
  query: Format & { readonly sameVersion?: boolean | undefined; readonly mc: string },
): Promise<void> {
  const recipes = withoutVariants(await families(metadata, query.mc)).filter(
    ({ members: [first, ...others] }) =>
      others.some((other) => other.layer !== first.layer) &&
      (!query.sameVersion || others.every((other) => other.version === first.version)),
  )
  if (recipes.length > 0) print('=== Overlayed recipes ===')
  for (const { name, members } of recipes) printFamily(name, members, query)

  const classes = await overlaidClasses(metadata, query.mc)
  if (classes.length > 0) print('=== Overlayed classes ===')
  for (const files of classes) {
    const layers = files.map((file) => basename(join(file, '../..')))
    print((query.filenames ? files : [`${basename(files[0] ?? '')}:`, ...layers]).join('\n  '))
  }
  if (recipes.length + classes.length === 0) print('No overlayed files found.')
}
