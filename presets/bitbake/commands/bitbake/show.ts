import { versionText } from '../../engine/graph/catalogue.ts'
import { unknownMulticonfig } from '../../engine/graph/targets.ts'
import { recipeRef } from '../../engine/metadata/recipes/recipe-info.ts'
import { readOffer } from '../../engine/workers/resolution.ts'
import { MetadataError } from '../../errors.ts'
import type { BuildRequest } from '../../plugins/build/request.ts'
import { findRecipeFile, resolveRequest } from '../../plugins/build/selection.ts'
import type { Session } from '../../plugins/session/session.ts'

/** The text of `-e`. */
export async function showEnvironment(session: Session, request: BuildRequest): Promise<string> {
  const { metadata } = session
  const { targets, recipeFile } = request
  const [target] = targets
  if (targets.length + Number(recipeFile !== undefined) > 1 || target === 'world' || target === 'universe') {
    throw new MetadataError(`-e shows one recipe, but got: ${[recipeFile ?? [], targets].flat().join(' ')}`)
  }
  if (recipeFile !== undefined) return metadata.data.environment(recipeRef(await findRecipeFile(session, recipeFile)))
  if (target === undefined) return metadata.data.environment()

  const mc = /^mc:([^:]+)$/.exec(target)?.[1]
  if (mc && !metadata.multiconfigs.includes(mc)) throw unknownMulticonfig(mc, `Target '${target}'`)
  if (mc) return metadata.data.environment(mc)
  const [found] = (await resolveRequest(session, request, true)).targets
  if (!found) throw new MetadataError(`-e: no recipe would be built for '${target}'`)
  return metadata.data.environment(recipeRef(found.recipe))
}

/** The text of `-s`. */
export async function versionTable(session: Session): Promise<string> {
  const { metadata, log } = session
  const { catalogue, preferences } = await readOffer(metadata, await session.recipes(), '', { log })
  const titles = ['Recipe Name', 'Latest Version', 'Preferred Version', 'Required Version']
  const rows = [...catalogue.byPn.keys()].sort().map((pn) => {
    const { latest, pinned, required } = preferences.chooseVersion(pn, catalogue.byPn.get(pn) ?? [])
    const chosen = pinned ? versionText(pinned) : ''
    return [pn, versionText(latest), required || pinned === latest ? '' : chosen, required ? chosen : '']
  })
  const columns = metadata.release.build.hasRequiredVersion ? 4 : 3
  const format = ([name, ...versions]: string[]): string =>
    `${[name.padEnd(35), ...versions.map((text) => text.padStart(25))].slice(0, columns).join(' ')}\n`
  return `${format(titles)}${format(titles.map((title) => '='.repeat(title.length)))}\n${rows.map(format).join('')}`
}
