import type { GraphTask } from '../../engine/graph/types.ts'
import type { Build } from '../build/build.ts'
import { wildcardPattern } from '../stamps/folder-listings.ts'

/** Under BB_SETSCENE_ENFORCE, tells whether a task is excused from having to be restored. Otherwise undefined. */
export function enforcementExceptions({
  onlyRestores,
  settings,
  selection,
}: Build): ((task: GraphTask) => boolean) | undefined {
  if (!onlyRestores) return undefined
  const patterns = settings.enforceExceptions
    .flatMap((entry) =>
      entry.startsWith('%:') ? selection.resolution.targets.map(({ name }) => name + entry.slice(1)) : [entry],
    )
    .map(wildcardPattern)
  return ({ recipe, name }) => patterns.some((pattern) => pattern.test(`${recipe.pn}:${name}`))
}
