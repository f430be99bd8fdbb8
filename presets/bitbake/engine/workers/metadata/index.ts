import { join, resolve } from 'node:path'
import { recipeRef } from '../../metadata/recipes/recipe-info.ts'
import { definedOnly } from '../../python/process.ts'
import { HostPool } from '../pool.ts'
import type { BuildDirectory } from '../startup.ts'
import { LOG_LEVEL } from '../types.ts'
import { parseThreads, RecipeParser } from './recipe-parser.ts'
import { RequestSocket } from './requests.ts'
import type { Metadata, MetadataOptions, RecipeFiles } from './types.ts'

/** Starts a host and reads the build directory's configuration. The result must be closed. */
export async function openMetadata(options: MetadataOptions): Promise<Metadata> {
  const pool = new HostPool(options)
  const { primary } = pool
  const requests =
    options.requests ??
    new RequestSocket(join(pool.folder, 'requests'), (message) => options.onLog({ level: LOG_LEVEL.error, message }))
  const close = async () => {
    if (requests !== options.requests) (requests as RequestSocket).close()
    await pool.close()
  }

  const {
    cwd,
    prefiles = [],
    postfiles = [],
    variables = {},
    release,
    tracking = false,
    logLevel = LOG_LEVEL.note,
  } = options
  const source = { cwd, env: definedOnly(options.env), prefiles, postfiles, variables }
  options.onRequests?.(requests)
  const directory = await primary
    .start<BuildDirectory>({ kind: 'fresh', source, release, tracking, logLevel, requestsAddress: requests.address })
    .catch(async (error) => {
      if (options.onSources)
        options.onSources({ files: await primary.run('metadata.filesSeen', undefined).catch(() => []) })
      await close()
      throw error
    })

  const listings = new Map<string, Promise<RecipeFiles>>()
  const metadata: Metadata = {
    ...directory,
    primary,
    requests,
    onSources: options.onSources,
    close,
    hosts: (count) => Promise.all(pool.hosts(count)),
    spread: async (job, args, onDone) =>
      pool.spread(args.length > 1 ? await parseThreads(metadata) : 1, job, args, onDone),

    variables: (names, from = '') =>
      primary.run('metadata.variables', { names, from: typeof from === 'string' ? from : recipeRef(from) }),
    variablesWithPrefix: (prefixes, mc = '') => primary.run('metadata.variablesWithPrefix', { prefixes, mc }),
    setBuildVariables: (values) => primary.run('metadata.setBuildVariables', values),
    fireEvent: (type, args, mc = '') => primary.run('metadata.fireEvent', { type, args, mc }),
    environment: (from = '') => primary.run('metadata.environment', typeof from === 'string' ? from : recipeRef(from)),

    recipeFiles(mc = '') {
      const listing = listings.get(mc) ?? primary.run('metadata.recipeFiles', mc)
      listings.set(mc, listing)
      return listing
    },
    parseRecipes: (onProgress) => parser.parseAll(onProgress),
    parseFile: (file, mc = '') => parser.parseOne(resolve(cwd, file), mc),

    isCurrent: () => primary.run('metadata.isCurrent', undefined),
    async reset() {
      listings.clear()
      for (const host of await pool.started()) await host.run('metadata.refresh', true)
    },
  }
  const parser = new RecipeParser(metadata, pool, options)
  return metadata
}
