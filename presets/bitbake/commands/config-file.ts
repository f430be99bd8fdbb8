// Finds the tapbake config that BitBake's commands load.
import { readdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { UsageError } from 'tapbake'
import { buildDirectory } from '../engine/metadata/layers/topdir.ts'
import { isFolder } from '../is-folder.ts'

const CONFIG_NAME = /^tapbake\.config\.([cm]?[jt]s|json|ya?ml)$/

export interface Place {
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
}

/** TAPBAKE_CONFIG, or else the build directory's conf/tapbake.config.*. */
export function findConfigFile({ cwd, env }: Place): string | undefined {
  if (env.TAPBAKE_CONFIG) return resolve(cwd, env.TAPBAKE_CONFIG)
  const folder = join(buildDirectory(cwd, env.BBPATH), 'conf')
  const [first, second] = isFolder(folder) ? readdirSync(folder).filter((name) => CONFIG_NAME.test(name)) : []
  if (second)
    throw new UsageError(
      `Both ${first} and ${second} in ${folder} hold a config. Remove one, or choose with TAPBAKE_CONFIG.`,
    )
  return first && join(folder, first)
}
