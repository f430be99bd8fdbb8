import { basename } from 'node:path'
import type { RecipeInfo } from '../../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../../engine/workers/index.ts'
import { print } from '../run-main.ts'
import { warn } from '../tool-metadata.ts'
import { families, nameMatcher } from './catalogue.ts'

function printAppends({ file, appends, skipped }: RecipeInfo): void {
  print([`${basename(file)}${skipped === undefined ? '' : ' (skipped)'}:`, ...appends].join('\n  '))
}

export async function showAppends(metadata: Metadata, query: { pnspec: readonly string[]; mc: string }): Promise<void> {
  const matches = nameMatcher(query.pnspec)
  const matching = (await families(metadata, query.mc)).filter((family) => matches(family.name))
  print(`=== ${query.pnspec.length > 0 ? 'Matched appended' : 'Appended'} recipes ===`)
  const skipped: RecipeInfo[] = []
  let found = false
  for (const { members } of matching) {
    const appended = members.map(({ recipe }) => recipe).filter((one) => !one.variant && one.appends.length > 0)
    const usable = appended.filter((recipe) => recipe.skipped === undefined)
    skipped.push(...appended.filter((recipe) => recipe.skipped !== undefined))
    found ||= appended.length > 0
    usable.forEach(printAppends)
    const preferred = members[0].recipe
    if (usable.length > 0 && preferred.appends.length === 0) {
      warn(`${basename(preferred.file)}: missing append for preferred version`)
    }
  }
  skipped.forEach(printAppends)
  if (!found) print('No append files found')
}
