import { UsageError } from 'tapbake'
import { parseTarget } from '../../engine/graph/targets.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type RecipeRef, recipeRef } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'
import { commandLine, print, runMain } from './command-line.ts'
import { readRecipes, warn, withMetadata } from './tool-metadata.ts'

async function providerOf(metadata: Metadata, target: string): Promise<RecipeRef> {
  const { mc, name } = parseTarget(target, 'build')
  const { catalogue, preferences } = await readRecipes(metadata, mc)
  const [best] = preferences.rank('build', name).recipes
  if (best) return recipeRef(best)
  throw new MetadataError(catalogue.describeMissing(name))
}

void runMain(async () => {
  const options = await commandLine('bitbake-getvar')
    .usage('$0 [options] VARIABLE\n\nShows a variable of the configuration or of a recipe, with its history.')
    .options({
      recipe: { alias: 'r', type: 'string', requiresArg: true, describe: 'Ask the recipe that provides this name' },
      value: { type: 'boolean', describe: 'Print only the value' },
      unexpand: { alias: 'u', type: 'boolean', describe: 'Do not expand it (with --value)' },
      flag: { alias: 'f', type: 'string', requiresArg: true, describe: 'Print this flag instead (with --value)' },
      quiet: { alias: 'q', type: 'boolean', describe: 'Print no notes' },
      'ignore-undefined': { type: 'boolean', describe: 'Succeed even if it is not set' },
    })
    .demandCommand(1, 1, 'Name the variable to show.', 'Name only one variable.')
    .parse()
  const { flag, unexpand } = options
  if ((unexpand || flag) && !options.value) throw new UsageError(`${flag ? '--flag' : '--unexpand'} needs --value`)

  const name = String(options._[0])
  const logLevel = options.quiet || options.value ? LOG_LEVEL.warnonce : LOG_LEVEL.note
  const { value, described, pitfalls } = await withMetadata(
    { logLevel, tracking: !options.value },
    async (metadata) => {
      const recipe = options.recipe ? await providerOf(metadata, options.recipe) : undefined
      return metadata.hosts.primary.run('tools.getVariable', { name, flag, expand: !unexpand, recipe })
    },
  )
  if (value === undefined && !options.ignoreUndefined) {
    throw new MetadataError(`The ${flag ? `flag '${flag}' of the ` : ''}variable '${name}' is not defined`)
  }
  if (!options.quiet) pitfalls.forEach(warn)
  if (options.value) print(value ?? '')
  else process.stdout.write(described)
})
