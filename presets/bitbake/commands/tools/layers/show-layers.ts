import type { Metadata } from '../../../engine/workers/index.ts'
import { print } from '../run-main.ts'
import { layerName } from './catalogue.ts'

export function showLayers(metadata: Metadata): void {
  const { layersByFolder, layerPathWidth } = metadata.release.services
  const row = (name: string, path: string, priority: string | number) =>
    print(`${name.padEnd(20)}  ${path.padEnd(layerPathWidth)}  ${priority}`)
  row('layer', 'path', 'priority')
  print('='.repeat(layerPathWidth + 34))
  for (const { collection, path = '?', priority } of metadata.layers) {
    row(layersByFolder ? layerName(metadata, collection) : collection, path, priority)
  }
}
