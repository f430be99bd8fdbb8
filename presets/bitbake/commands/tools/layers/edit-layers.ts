import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { findLayersFile } from '../../../engine/metadata/layers/topdir.ts'
import { pythonProgram } from '../../../engine/python/process.ts'
import { MetadataError, wasLogged } from '../../../errors.ts'
import { presetPath } from '../../../preset-path.ts'
import { type ToolOptions, warn, withMetadata } from '../tool-metadata.ts'

// Layers call this same editor. It runs outside a host, so that a layer that breaks parsing can still be removed.
const EDITOR = `
import json, sys
sys.path.insert(0, sys.argv[1])
from bb.utils.bblayers_conf import edit_bblayers_conf
try:
    json.dump(edit_bblayers_conf(*json.load(sys.stdin)), sys.stdout)
except (OSError, ValueError) as error:
    sys.exit(str(error))
`

function layersFile(): string {
  const file = findLayersFile(process.cwd(), process.env.BBPATH)
  if (!file) throw new MetadataError('Unable to find conf/bblayers.conf here or above: run this in a build directory')
  return file
}

function edit(file: string, add: readonly string[], remove: readonly string[]) {
  const { status, stdout, stderr, error } = spawnSync(
    pythonProgram(process.env),
    ['-I', '-X', 'utf8', '-c', EDITOR, presetPath('lib')],
    { input: JSON.stringify([file, add, remove]), encoding: 'utf8' },
  )
  if (status !== 0) throw new MetadataError(`Cannot edit ${file}: ${error?.message ?? stderr.trim()}`)
  const [present, unmatched]: [string[], string[]] = JSON.parse(stdout)
  return { present, unmatched }
}

function checkLayer(folder: string): void {
  if (!existsSync(folder)) throw new MetadataError(`The layer directory ${folder} does not exist`)
  if (!existsSync(join(folder, 'conf/layer.conf'))) {
    throw new MetadataError(`${folder} is not a layer: it has no conf/layer.conf`)
  }
  if (/[\s"\\]/.test(folder)) {
    throw new MetadataError(`BBLAYERS cannot hold "${folder}", which has a space, a double quote or a backslash`)
  }
}

/** Unless forced, the configuration must still be readable afterwards, or the file is put back. */
export async function addLayers(paths: readonly string[], options: ToolOptions & { force: boolean }): Promise<void> {
  const folders = paths.map((path) => resolve(path))
  folders.forEach(checkLayer)
  const file = layersFile()
  const before = readFileSync(file)
  for (const folder of edit(file, folders, []).present) warn(`The layer ${folder} is already in BBLAYERS`)
  if (options.force) return
  try {
    await withMetadata({ logLevel: options.logLevel }, () => {})
  } catch (error) {
    writeFileSync(file, before)
    const reason = wasLogged(error) ? '' : `${(error as Error).message}\n`
    throw new MetadataError(
      `${reason}The configuration does not parse with ${paths.join(' ')}, so ${file} is unchanged`,
    )
  }
}

/** A name without a slash stands for any layer whose folder has that name. Wildcards are allowed. */
export function removeLayers(names: readonly string[]): void {
  const patterns = names.map((name) => {
    if (name.startsWith('*')) return name
    return name.includes('/') || /^\.\.?$/.test(name) ? resolve(name) : `*/${name}`
  })
  const { unmatched } = edit(layersFile(), [], patterns)
  if (unmatched.length > 0) throw new MetadataError(`No layers matching ${unmatched.join(', ')} found in BBLAYERS`)
}
