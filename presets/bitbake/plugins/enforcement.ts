import type { GraphTask } from '../engine/graph/types.ts'
import type { Build } from './build.ts'
import { wildcardPattern } from './folder-listings.ts'

/** Under BB_SETSCENE_ENFORCE, tells whether a task is excused from having to be restored. Otherwise undefined. */
export function enforcementExceptions({ settings, selection }: Build): ((task: GraphTask) => boolean) | undefined {
  if (settings.text('BB_SETSCENE_ENFORCE') !== '1') return undefined
  const patterns = settings.enforceExceptions
    .flatMap((entry) =>
      entry.startsWith('%:') ? selection.resolution.targets.map(({ name }) => name + entry.slice(1)) : [entry],
    )
    .map(wildcardPattern)
  return ({ recipe, name }) => patterns.some((pattern) => pattern.test(`${recipe.pn}:${name}`))
}
