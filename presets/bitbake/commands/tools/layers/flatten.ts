import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { basename, join, relative, resolve } from 'node:path'
import { UsageError } from 'tapbake'
import type { Metadata } from '../../../engine/workers/index.ts'
import { MetadataError } from '../../../errors.ts'
import { print } from '../run-main.ts'
import { warn } from '../tool-metadata.ts'
import { layerFolderOf } from './catalogue.ts'

function chooseLayers(metadata: Metadata, names: readonly string[]): string[] {
  const all = metadata.layerPaths.map((path) => resolve(metadata.topdir, path))
  if (names.length === 1) throw new UsageError('Name at least two layers, or none for all of them')
  const unknown = names.find((name) => !all.some((layer) => basename(layer) === name))
  if (unknown) throw new MetadataError(`No layer named ${unknown} is in BBLAYERS`)
  return all.filter((layer) => names.length === 0 || names.includes(basename(layer)))
}

/** `args` are the names of layers, and last the folder to write. */
export async function flatten(metadata: Metadata, args: readonly string[]): Promise<void> {
  const output = resolve(args.at(-1) ?? '')
  const layers = chooseLayers(metadata, args.slice(0, -1))
  if (existsSync(output) && readdirSync(output).length > 0) throw new MetadataError(`${output} is not empty`)
  const layerOf = (file: string) => layers.find((layer) => layer === layerFolderOf(metadata, file))
  if (layerOf(output)) throw new MetadataError(`${output} is inside a layer that is to be copied`)

  const recipes = (await metadata.recipes.files()).recipes.filter(({ file }) => layerOf(file))
  // They come in order of rising priority, so the last of each name stays.
  const kept = [...new Map(recipes.map((recipe) => [basename(recipe.file), recipe])).values()]
  const leftOut = new Set(recipes.flatMap(({ file, appends }) => [file, ...appends]))
  for (const { file } of kept) leftOut.delete(file)

  for (const layer of layers) {
    print(`Copying files from ${layer}...`)
    const wanted = (file: string, copy: string): boolean => {
      if (leftOut.has(file) || /\/\.(git|hg)$/.test(file)) return false
      if (!statSync(copy, { throwIfNoEntry: false })?.isFile()) return true
      if (copy === join(output, 'conf/layer.conf')) return false
      warn(`${file} replaces an earlier layer's ${relative(output, copy)}`)
      return true
    }
    cpSync(`${layer}/`, output, { recursive: true, verbatimSymlinks: true, filter: wanted })
  }
  for (const { file, appends } of kept) {
    const copy = join(output, relative(layerOf(file) ?? '', file))
    const added = appends.flatMap((append) => {
      const layer = layerOf(append)
      return layer ? `\n##### bbappended from ${basename(layer)} #####\n${readFileSync(append, 'utf8')}` : []
    })
    if (added.length === 0) continue
    // The copy may be a link to a file that must stay as it is.
    rmSync(copy)
    writeFileSync(copy, readFileSync(file, 'utf8') + added.join(''))
  }
}
