import { didYouMean } from 'tapbake'
import { MetadataError } from '../../../errors.ts'
import type { IndexedLayer } from './layer-index.ts'

export interface PlannedLayer {
  readonly layer: IndexedLayer
  readonly requiredBy: string[]
  readonly recommendedBy: string[]
}

/** The layers named and all that they need or recommend, each after its dependencies. Earlier entries of `known` win. */
export function planLayers(
  known: readonly IndexedLayer[],
  names: readonly string[],
  ignored: readonly string[],
): PlannedLayer[] {
  const visited = new Map<IndexedLayer, PlannedLayer>()
  const plan: PlannedLayer[] = []
  const find = (name: string) => {
    const listed = known.find((layer) => layer.name === name)
    // The build may have the same collection under another name.
    return listed && (known.find((layer) => layer.collection && layer.collection === listed.collection) ?? listed)
  }

  function visit(layer: IndexedLayer): PlannedLayer {
    const earlier = visited.get(layer)
    if (earlier) return earlier
    const planned: PlannedLayer = { layer, requiredBy: [], recommendedBy: [] }
    visited.set(layer, planned)
    for (const { name, required } of layer.dependencies.filter((one) => !ignored.includes(one.name))) {
      const dependency = find(name)
      if (dependency) visit(dependency)[required ? 'requiredBy' : 'recommendedBy'].push(layer.name)
      else if (required)
        throw new MetadataError(`Layer "${layer.name}" needs "${name}", which is not in the layer index`)
    }
    plan.push(planned)
    return planned
  }

  for (const name of names.filter((one) => !ignored.includes(one))) {
    const layer = find(name)
    const allNames = known.map((one) => one.name)
    if (!layer) throw new MetadataError(`Layer "${name}" not found in layer index.${didYouMean(name, allNames)}`)
    visit(layer)
  }
  return plan
}
