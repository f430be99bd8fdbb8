// A first look at the layers, before the release, and so their syntax, is known. No layer.conf is carried out.
import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { MetadataError } from '../../../errors.ts'
import { type Release, releaseNamed } from '../../../releases/index.ts'
import { NEWEST_RELEASE } from '../../../releases/names.ts'
import { Store } from '../../language/datastore/store.ts'
import { splitWords } from '../../language/datastore/values.ts'
import type { ParsingHost } from '../host.ts'
import { type ConfigurationSource, layerPaths } from './configuration.ts'
import { findLayersFile } from './topdir.ts'

/** The newest release, made to accept the older syntax too: good enough to list the layers of any release. */
export function lenientRelease(): Release {
  const newest = releaseNamed(NEWEST_RELEASE)
  return { ...newest, language: { ...newest.language, separator: '_', renamedVariables: {} } }
}

export interface ProbedLayer {
  readonly path: string
  /** What it sets LAYERSERIES_CORENAMES to. */
  readonly series: readonly string[]
}

export function probeLayers(host: ParsingHost, { env, cwd }: ConfigurationSource): ProbedLayer[] {
  const layerList = findLayersFile(cwd, env.BBPATH)
  if (!layerList) return []
  const paths = unlessFaulty(() => {
    const data = new Store(host.dialect)
    for (const [name, value] of Object.entries(env)) data.table.edit(name).value = value
    data.setVar('TOPDIR', dirname(dirname(layerList)))
    host.reader.read(data, layerList)
    return layerPaths(data).map((path) => resolve(host.workingFolder, path))
  })
  return paths.map((path) => ({
    path,
    series: splitWords(writtenValue(host, join(path, 'conf/layer.conf'), 'LAYERSERIES_CORENAMES')),
  }))
}

/** All that a file assigns to a variable, unexpanded and whatever the operator. */
export function writtenValue(host: ParsingHost, file: string, name: string): string {
  return unlessFaulty(() => (existsSync(file) ? host.files.read(file).statements : []))
    .flatMap((line) => (line.kind === 'assignment' && line.name === name ? [line.value] : []))
    .join(' ')
}

/** The real reading will report the fault. */
function unlessFaulty<Item>(read: () => readonly Item[]): readonly Item[] {
  try {
    return read()
  } catch (error) {
    if (error instanceof MetadataError) return []
    throw error
  }
}
