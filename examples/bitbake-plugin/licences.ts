import { resolve } from 'node:path'
import { BuildError, type Plugin, writeFileAtomic } from 'tapbake'
import type {} from 'tapbake/presets/bitbake'

interface Options {
  /** Where the list of recipes and their licences goes. */
  manifest: string
  forbidden?: readonly string[]
}

/** Lists the licence of every recipe in a build, and stops the build before its first task if one is forbidden. */
export function licences({ manifest, forbidden = [] }: Options): Plugin {
  return {
    name: 'licences',
    apply(runner) {
      runner.hooks.runStart.tapPromise('licences', async ({ run }) => {
        const recipeTasks = run.tasks.flatMap((task) => task.data.bitbake ?? [])
        const oneOfEachRecipe = new Map(recipeTasks.map((task) => [task.recipe.name, task]))
        const lines: string[] = []
        for (const { recipe, variables } of oneOfEachRecipe.values()) {
          const { LICENSE = 'unknown' } = await variables(['LICENSE'])
          if (forbidden.includes(LICENSE))
            throw new BuildError(`${recipe.file} is under ${LICENSE}, which is forbidden.`)
          lines.push(`${recipe.name} ${recipe.version}: ${LICENSE}\n`)
        }
        if (lines.length > 0 && !run.options.dryRun)
          writeFileAtomic(resolve(runner.rootDir, manifest), lines.sort().join(''))
      })
    },
  }
}
