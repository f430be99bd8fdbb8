import { dirname, resolve } from 'node:path'
import { MetadataError } from '../../../errors.ts'
import { NEWEST_RELEASE } from '../../../releases/detect.ts'
import { type Release, releaseNamed } from '../../../releases/index.ts'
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

/** What LAYERSERIES_CORENAMES is set to. No layer.conf is carried out, since its syntax depends on the answer. */
export function probeSeries(host: ParsingHost, { env, cwd }: ConfigurationSource): string[] {
  const layerList = findLayersFile(cwd, env.BBPATH)
  if (!layerList) return []
  try {
    const data = new Store(host.dialect)
    for (const [name, value] of Object.entries(env)) data.table.edit(name).value = value
    data.setVar('TOPDIR', dirname(dirname(layerList)))
    host.reader.read(data, layerList)
    return layerPaths(data)
      .flatMap((path) => host.files.read(resolve(host.workingFolder, path, 'conf/layer.conf')).statements)
      .flatMap((line) =>
        line.kind === 'assignment' && line.name === 'LAYERSERIES_CORENAMES' ? splitWords(line.value) : [],
      )
  } catch (error) {
    // The real reading will report it.
    if (error instanceof MetadataError) return []
    throw error
  }
}
