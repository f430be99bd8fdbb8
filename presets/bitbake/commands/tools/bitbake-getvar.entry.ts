import { formatHelp, parseCommandLine, UsageError } from 'tapbake'
import { parseTarget } from '../../engine/graph/targets.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type RecipeRef, recipeRef } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'
import { print, runMain, usageError, versionOf } from './run-main.ts'
import { readRecipes, warn, withMetadata } from './tool-metadata.ts'

async function providerOf(metadata: Metadata, target: string): Promise<RecipeRef> {
  const { mc, name } = parseTarget(target, 'build')
  const { catalogue, preferences } = await readRecipes(metadata, mc)
  const [best] = preferences.rank('build', name).recipes
  if (best) return recipeRef(best)
  throw new MetadataError(catalogue.describeMissing(name))
}

const NAME = 'bitbake-getvar'
const USAGE = `${NAME} [options] VARIABLE\n\nShows a variable of the configuration or of a recipe, with its history.`
const FLAGS = {
  recipe: { alias: 'r', type: 'string', describe: 'Ask the recipe that provides this name' },
  value: { type: 'boolean', describe: 'Print only the value' },
  unexpand: { alias: 'u', type: 'boolean', describe: 'Do not expand it (with --value)' },
  flag: { alias: 'f', type: 'string', describe: 'Print this flag instead (with --value)' },
  quiet: { alias: 'q', type: 'boolean', describe: 'Print no notes' },
  'ignore-undefined': { type: 'boolean', describe: 'Succeed even if it is not set' },
  version: { type: 'boolean', describe: 'Show the version' },
  help: { alias: 'h', type: 'boolean', describe: 'Show this help' },
} as const

type Options = { readonly [Name in keyof typeof FLAGS]?: (typeof FLAGS)[Name]['type'] extends 'string' ? string : true }

/** Scripts written for 0.1.0 may spell a switch as `--ignoreUndefined`, `--value=true` or `--no-quiet`. */
function spelledPlainly(arg: string): string[] {
  const dashed = arg.replace(/^(--(no-)?ignore)U/, '$1-u')
  const [, negated, name = '', value] = /^--(no-)?([^=]+)(?:=(true|false))?$/.exec(dashed) ?? []
  if (FLAGS[name as keyof typeof FLAGS]?.type !== 'boolean') return [arg]
  return negated || value === 'false' ? [] : [`--${name}`]
}

void runMain(async () => {
  const { flags, words, rest, unknown } = await parseCommandLine(process.argv.slice(2).flatMap(spelledPlainly), FLAGS)
  const options = flags as Options
  if (options.help) return process.stdout.write(await formatHelp({ usage: USAGE, flags: FLAGS }))
  if (options.version) return print(versionOf(NAME))
  const [name, ...more] = [...words, ...rest]
  if (unknown.length > 0) throw usageError(NAME, `There is no option ${unknown[0]}.`)
  if (name === undefined) throw usageError(NAME, 'Name the variable to show.')
  if (more.length > 0) throw usageError(NAME, 'Name only one variable.')
  const { flag, unexpand } = options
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
