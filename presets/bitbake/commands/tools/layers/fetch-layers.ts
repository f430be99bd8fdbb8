import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync } from 'node:fs'
import { basename, join, relative, resolve } from 'node:path'
import { dependencyNames } from '../../../engine/language/datastore/values.ts'
import type { Metadata } from '../../../engine/workers/index.ts'
import { MetadataError } from '../../../errors.ts'
import { print } from '../run-main.ts'
import { type ToolOptions, withMetadata } from '../tool-metadata.ts'
import { addLayers } from './edit-layers.ts'
import { type IndexedLayer, loadLayerIndex } from './layer-index.ts'
import { type PlannedLayer, planLayers } from './layer-plan.ts'

export interface LayerRequest {
  readonly layername: readonly string[]
  readonly branch?: string | undefined
  readonly ignore?: string | undefined
  readonly fetchdir?: string | undefined
  readonly shallow?: boolean | undefined
  readonly showOnly?: boolean | undefined
}

const LOCAL = 'local'
/** The folder goes into BBLAYERS, where these would be read as metadata. */
const NOT_A_PLAIN_PATH = /[\s"'\\${}]/

/** The build's own layers, as an index would list them. */
async function localLayers(metadata: Metadata): Promise<IndexedLayer[]> {
  const variables = await metadata.data.variablesWithPrefix(['BBLAYERS_LAYERINDEX_NAME_', 'LAYERDEPENDS_'])
  const nameOf = (collection: string) => {
    const path = metadata.layers.find((layer) => layer.collection === collection)?.path
    return variables[`BBLAYERS_LAYERINDEX_NAME_${collection}`] || basename(path ?? collection)
  }
  return metadata.layers.map(({ collection, path = '' }) => ({
    name: nameOf(collection),
    collection,
    origin: LOCAL,
    repository: path,
    gitBranch: '',
    subdirectory: '',
    dependencies: dependencyNames(variables[`LAYERDEPENDS_${collection}`] ?? '').map((needed) => ({
      name: nameOf(needed.replace(/:.*/, '')),
      required: true,
    })),
  }))
}

async function planFor(metadata: Metadata, request: LayerRequest): Promise<PlannedLayer[]> {
  const known = await localLayers(metadata)
  if (!request.layername.every((name) => known.some((layer) => layer.name === name))) {
    const settings = await metadata.data.variables(['BBLAYERS_LAYERINDEX_URL', 'LAYERSERIES_CORENAMES'])
    const branches = (request.branch || settings.LAYERSERIES_CORENAMES || 'master').trim().split(/\s+/)
    const urls = settings.BBLAYERS_LAYERINDEX_URL?.match(/\S+/g)
    if (!urls) throw new MetadataError('Set BBLAYERS_LAYERINDEX_URL to the address of a layer index')
    const listed = (await Promise.all(urls.map((url) => loadLayerIndex(url, branches)))).flat()
    if (listed.length === 0) {
      throw new MetadataError(
        `The layer index has no layers for ${branches.join(' or ')}: choose a branch with --branch`,
      )
    }
    known.push(...listed)
  }
  return planLayers(known, request.layername, request.ignore?.split(',') ?? [])
}

function printPlan(plan: readonly PlannedLayer[]): void {
  const row = (name: string, source: string, rest: string) => print(`${name.padEnd(50)} ${source.padEnd(55)} ${rest}`)
  row('Layer', 'Git repository (branch)', 'Subdirectory')
  print('='.repeat(125))
  for (const { layer, requiredBy, recommendedBy } of plan) {
    const source = layer.origin === LOCAL ? layer.repository : `${layer.repository} (${layer.gitBranch})`
    row(`${layer.origin}:${layer.name}`, source, layer.subdirectory)
    if (requiredBy.length > 0) print(`  required by: ${requiredBy.join(' ')}`)
    if (recommendedBy.length > 0) print(`  recommended by: ${recommendedBy.join(' ')}`)
  }
}

function git(args: readonly string[], failure: string): void {
  const { status, error } = spawnSync('git', args, { stdio: ['inherit', 2, 2] })
  if (status !== 0) throw new MetadataError(error ? `Cannot run git: ${error.message}` : failure)
}

/** Returns the layer's folder. A clone that is there already is only switched to the branch. */
function checkOut(layer: IndexedLayer, fetchdir: string, shallow: boolean): string {
  const { name, repository, gitBranch, subdirectory } = layer
  const clone = join(fetchdir, basename(repository).replace(/\.git$/, ''))
  const folder = join(clone, subdirectory)
  if (
    !clone.startsWith(join(fetchdir, '/')) ||
    !join(folder, '/').startsWith(`${clone}/`) ||
    gitBranch.startsWith('-') ||
    NOT_A_PLAIN_PATH.test(relative(fetchdir, folder))
  ) {
    throw new MetadataError(
      `The layer index gives ${name} an unusable place: ${repository} ${gitBranch} ${subdirectory}`,
    )
  }
  if (existsSync(clone)) {
    // Without --git-dir, a folder that is no clone would switch the repository around it.
    const args = ['-C', clone, '--git-dir=.git', 'checkout', '--quiet', gitBranch, '--']
    git(args, `${clone} exists, and cannot be switched to the branch ${gitBranch}`)
  } else {
    const args = ['clone', ...(shallow ? ['--depth=1'] : []), `--branch=${gitBranch}`, '--', repository, clone]
    git(args, `Failed to download ${repository} (${gitBranch})`)
  }
  return folder
}

export async function fetchLayers(request: LayerRequest, options: ToolOptions & { force: boolean }): Promise<void> {
  const { plan, fetchdir } = await withMetadata(options, async (metadata) => {
    const { BBLAYERS_FETCH_DIR: configured } = await metadata.data.variables(['BBLAYERS_FETCH_DIR'])
    const fetchdir = request.fetchdir ? resolve(request.fetchdir) : configured && resolve(metadata.topdir, configured)
    return { plan: await planFor(metadata, request), fetchdir }
  })
  const missing = plan.map(({ layer }) => layer).filter((layer) => layer.origin !== LOCAL)
  if (request.showOnly || missing.length > 0) printPlan(plan)
  if (request.showOnly) return
  if (missing.length === 0) return print(`You already have the requested layer(s): ${request.layername.join(' ')}`)
  if (!fetchdir) throw new MetadataError('Set BBLAYERS_FETCH_DIR, or give --fetchdir, to say where layers go')

  mkdirSync(fetchdir, { recursive: true })
  const folders = missing.map((layer) => checkOut(layer, fetchdir, request.shallow ?? false))
  await addLayers(folders, options)
  for (const folder of folders) print(`Added the layer ${folder} to conf/bblayers.conf`)
}
