import { parseArgs } from 'node:util'
import { UsageError } from 'tapbake'
import { parseTarget } from '../../engine/graph/targets.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type RecipeRef, recipeRef } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'
import { print, runMain } from './run-main.ts'
import { readRecipes, warn, withMetadata } from './tool-metadata.ts'

async function providerOf(metadata: Metadata, target: string): Promise<RecipeRef> {
  const { mc, name } = parseTarget(target, 'build')
  const { catalogue, preferences } = await readRecipes(metadata, mc)
  const [best] = preferences.rank('build', name).recipes
  if (best) return recipeRef(best)
  throw new MetadataError(catalogue.describeMissing(name))
}

const OPTIONS = {
  recipe: { short: 'r', type: 'string', describe: 'Ask the recipe that provides this name' },
  value: { type: 'boolean', describe: 'Print only the value' },
  unexpand: { short: 'u', type: 'boolean', describe: 'Do not expand it (with --value)' },
  flag: { short: 'f', type: 'string', describe: 'Print this flag instead (with --value)' },
  quiet: { short: 'q', type: 'boolean', describe: 'Print no notes' },
  'ignore-undefined': { type: 'boolean', describe: 'Succeed even if it is not set' },
} as const

type Arguments = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'] & { name: string }

/** Scripts call this tool often, and loading yargs would be a fifth of its time. */
function everydayArguments(): Arguments | undefined {
  if (process.argv.slice(2).some((word) => /^-\w=/.test(word))) return undefined
  try {
    const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true })
    return positionals.length === 1 ? { ...values, name: positionals[0] } : undefined
  } catch {
    return undefined
  }
}

/** Also gives the help, and says what is wrong. */
async function anyArguments(): Promise<Arguments> {
  const { commandLine } = await import('./command-line.ts')
  const described = Object.entries(OPTIONS).map(([name, option]) => [
    name,
    { ...option, alias: 'short' in option ? option.short : [], requiresArg: option.type === 'string' },
  ])
  const options = await commandLine('bitbake-getvar')
    .usage('$0 [options] VARIABLE\n\nShows a variable of the configuration or of a recipe, with its history.')
    .options(Object.fromEntries(described))
    .demandCommand(1, 1, 'Name the variable to show.', 'Name only one variable.')
    .parse()
  return { ...options, name: String(options._[0]) }
}

void runMain(async () => {
  const options = everydayArguments() ?? (await anyArguments())
  const { name, flag, unexpand } = options
  if ((unexpand || flag) && !options.value) throw new UsageError(`${flag ? '--flag' : '--unexpand'} needs --value`)

  const logLevel = options.quiet || options.value ? LOG_LEVEL.warnonce : LOG_LEVEL.note
  const { value, described, pitfalls } = await withMetadata(
    { logLevel, tracking: !options.value },
    async (metadata) => {
      const recipe = options.recipe ? await providerOf(metadata, options.recipe) : undefined
      return metadata.hosts.primary.run('tools.getVariable', { name, flag, expand: !unexpand, recipe })
    },
  )
  if (value === undefined && !options['ignore-undefined']) {
    throw new MetadataError(`The ${flag ? `flag '${flag}' of the ` : ''}variable '${name}' is not defined`)
  }
  if (!options.quiet) pitfalls.forEach(warn)
  if (options.value) print(value ?? '')
  else process.stdout.write(described)
})
