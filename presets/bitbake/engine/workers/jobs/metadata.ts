import { resolve } from 'node:path'
import { MetadataError, wasLogged } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'
import { isTruthy } from '../../language/datastore/values.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import type { Python } from '../../language/python.ts'
import { presentStamp, stampToKeep } from '../../language/reading/files.ts'
import { digestConfig, undigestedVariables } from '../../metadata/cache/config-digest.ts'
import { markOutdated } from '../../metadata/cache/outdated.ts'
import type { HostFindings, ParsedRecipe, Stamped } from '../../metadata/cache/types.ts'
import { mayHaveRead } from '../../metadata/edits.ts'
import { appendFinder, collectRecipeFiles, layersOf } from '../../metadata/layers/recipe-files.ts'
import type { RecipeFiles } from '../../metadata/layers/types.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import { type RecipeSummary, summarise } from '../../metadata/recipes/summarise.ts'
import { checkOwnTasks } from '../../metadata/recipes/task-check.ts'
import { type RecipeFile, recipeVariants } from '../../metadata/recipes/variants.ts'
import { PythonGoneError } from '../../python/channel.ts'
import type { HostContext } from '../hosts/context.ts'
import { type ForkedStart, forkHosts } from '../hosts/startup.ts'
import { environmentText } from './environment-text.ts'

const SLOW_EXPRESSIONS = 50
const STARTED_AT = performance.timeOrigin + performance.now()

function parse(host: HostContext, recipe: RecipeFile): ParsedRecipe {
  const started = performance.now()
  const files = new Set<string>()
  const variants: RecipeSummary[] = []
  let isReusable = true
  for (const variant of recipeVariants(host, recipe, {
    beforeParsedEvent: (data) => checkOwnTasks(host, data as Store),
  })) {
    variants.push(summarise(variant, recipe.file))
    for (const path of variant.data.list('__depends')) files.add(path)
    if (isTruthy(variant.data.getVar('BB_DONT_CACHE'))) isReusable = false
    const { data, dialogue } = variant
    if (dialogue && mayHaveRead(data, dialogue, undigestedVariables(host, host.config(recipe.mc)))) isReusable = false
    host.python.retire(variant.data)
  }
  return {
    variants,
    files: [...files].map((path) => [path, host.files.lastingStamp(path)]),
    isReusable,
    milliseconds: performance.now() - started,
  }
}

function modulesOf(python: Python, startedAt = STARTED_AT): Stamped[] {
  return python.call<string[]>('bb._host:layer_modules').map((path) => [path, stampToKeep(path, startedAt)])
}

function layerModules({ python, pythons: { parser } }: HostContext): Stamped[] {
  return [...new Map([...(parser ? modulesOf(parser.python, parser.startedAt) : []), ...modulesOf(python)])]
}

function storeFor(host: HostContext, from: string | RecipeRef): Store {
  return typeof from === 'string' ? host.buildData(from) : (host.loadRecipe(from, { quiet: true }).data as Store)
}

export const metadataJobs = {
  'metadata.forkHosts': (host: HostContext, addresses: readonly string[]): ForkedStart => forkHosts(host, addresses),

  'metadata.variables'(
    host: HostContext,
    { names, from }: { names: readonly string[]; from: string | RecipeRef },
  ): Record<string, string | undefined> {
    const data = storeFor(host, from)
    return Object.fromEntries(names.map((name) => [name, data.text(name)]))
  },

  'metadata.variablesWithPrefix'(
    host: HostContext,
    { prefixes, mc }: { prefixes: readonly string[]; mc: string },
  ): Record<string, string> {
    const data = host.buildData(mc).createCopy()
    data.expandKeys()
    const names = data.keys().filter((name) => prefixes.some((prefix) => name.startsWith(prefix)))
    return Object.fromEntries(
      names.flatMap((name) => (data.text(name) === undefined ? [] : [[name, data.text(name) as string]])),
    )
  },

  'metadata.setBuildVariables'(host: HostContext, values: Readonly<Record<string, string | readonly string[]>>): void {
    for (const mc of host.configs.keys())
      for (const [name, value] of Object.entries(values)) host.buildData(mc).setVar(name, value)
  },

  'metadata.fireEvent'(
    host: HostContext,
    { type, args, mc }: { type: string; args: readonly unknown[]; mc: string },
  ): void {
    host.python.definitions.startRecipe()
    host.events.fire(host.buildData(mc), type, ...args)
  },

  'metadata.ping': (_host: HostContext, _: undefined): void => {},

  'metadata.wantsEvent': (host: HostContext, type: string): boolean => host.events.isWanted(type),

  'metadata.environment': (host: HostContext, from: string | RecipeRef): string => environmentText(host, from),

  'metadata.recipeFiles': (host: HostContext, mc: string): RecipeFiles => collectRecipeFiles(host, mc),

  'metadata.placeFile'(
    host: HostContext,
    { file, mc, appends }: { file: string; mc: string; appends: readonly string[] },
  ): RecipeFiles['recipes'][number] {
    const [layer] = layersOf(host, [file])
    return { file, mc, appends: appendFinder(appends)(file), layer: layer?.collection, priority: layer?.priority ?? 0 }
  },

  'metadata.configDigest': (host: HostContext, environment: Readonly<Record<string, string>>): string =>
    digestConfig(host, environment),

  /** Undefined if the recipe is broken, which has been logged. */
  'metadata.parse'(host: HostContext, recipe: RecipeFile): ParsedRecipe | undefined {
    host.inline.timings ??= new Map()
    try {
      return host.pythons.inParser(() => host.inRecipe(recipe.file, false, () => parse(host, recipe)))
    } catch (error) {
      if (!(error instanceof MetadataError) || error instanceof PythonGoneError) throw error
      const headline = `Cannot parse ${recipe.file}${recipe.mc && ` in multiconfig ${recipe.mc}`}`
      const isSelfExplanatory = error.message.startsWith(`${recipe.file}:`) && !recipe.mc
      host.log(
        LOG_LEVEL.error,
        wasLogged(error) ? headline : `${isSelfExplanatory ? '' : `${headline}:\n`}${error.message}`,
      )
      return undefined
    }
  },

  'metadata.markOutdated'(host: HostContext, files: readonly string[]): void {
    for (const file of files) markOutdated(host, file)
  },

  'metadata.findings'(host: HostContext, _: undefined): HostFindings {
    const slowExpressions = [...(host.inline.timings ?? [])].sort((a, b) => b[1] - a[1]).slice(0, SLOW_EXPRESSIONS)
    host.inline.timings = undefined
    return { modules: layerModules(host), slowExpressions }
  },

  /** Also after a failure, whose mending is then a change to one of these. */
  'metadata.filesSeen': (host: HostContext, _: undefined): string[] =>
    [...host.files.seen, ...layerModules(host).map(([path]) => path)].map((path) => resolve(host.workingFolder, path)),

  'metadata.isCurrent'(host: HostContext, _: undefined): boolean {
    return [...(host.configFiles ?? []), ...modulesOf(host.python)].every(
      ([path, stamp]) => presentStamp(path) === stamp,
    )
  },

  /** Files are looked at anew from here on, by the host and by the layers' Python. */
  'metadata.refresh'(host: HostContext, forgetBuild: boolean): void {
    host.files.refresh()
    host.pythons.dropParser()
    host.dialect.epoch++
    if (forgetBuild) host.buildCopies.clear()
  },
}
