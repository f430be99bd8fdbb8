import { setTimeout } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { LOG_LEVEL } from '../../../../../presets/bitbake/engine/language/log.ts'
import { openMetadata } from '../../../../../presets/bitbake/engine/workers/index.ts'
import type { MetadataOptions } from '../../../../../presets/bitbake/engine/workers/types.ts'
import { BuildFolder } from '../execution/build-folder.ts'

/** Files written more recently than this are not trusted by the cache. */
const SETTLING_MS = 50

/** A build directory whose metadata is read in this process. */
export class ReadingFolder extends BuildFolder {
  problems: string[] = []

  async open({ env, ...options }: Partial<MetadataOptions> = {}) {
    await setTimeout(SETTLING_MS)
    this.problems = []
    const metadata = await openMetadata({
      cwd: this.dir,
      env: { PATH: '/usr/bin:/bin', TAPBAKE_BITBAKE_RELEASE: '2.8', ...env },
      onLog: ({ level, message }) =>
        level >= LOG_LEVEL.warnonce && this.problems.push(message.replaceAll(this.dir, '<dir>')),
      ...options,
    })
    onTestFinished(() => metadata.close())
    return metadata
  }

  /** Parses as one run of a command would. `versions` has each recipe's PV, which the tests use to show a value. */
  async parse(options: Partial<MetadataOptions> = {}) {
    const metadata = await this.open(options)
    const { recipes, counts } = await metadata.recipes.parseAll()
    await metadata.close()
    return { ...counts, recipes, versions: Object.fromEntries(recipes.map(({ pn, pv }) => [pn, pv])) }
  }
}

/** The files for recipes given by name. They are parsed in alphabetical order. */
export const recipes = (texts: Record<string, string>) =>
  Object.fromEntries(Object.entries(texts).map(([name, text]) => [`meta/recipes/${name}_1.bb`, `${text}\n`]))
