import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../../errors.ts'
import type { CacheEntry } from '../../metadata/cache/cache-file.ts'
import { infosOf } from '../../metadata/cache/cached-recipe.ts'
import { newEntry, RecipeCache } from '../../metadata/cache/recipe-cache.ts'
import { awkwardPathHint } from '../../metadata/layers/awkward-path.ts'
import { approvedEnvironment } from '../../metadata/layers/environment.ts'
import type { RecipeInfo } from '../../metadata/recipes/recipe-info.ts'
import { definedOnly } from '../../python/process.ts'
import type { HostPool } from '../pool.ts'
import { LOG_LEVEL } from '../types.ts'
import type { Metadata, MetadataOptions, ParseResult, RecipeFiles } from './types.ts'

const CACHE_FILE = 'tapbake-recipes.cache'
const SLOWEST = 10

export async function parseThreads(metadata: Metadata): Promise<number> {
  const { BB_NUMBER_PARSE_THREADS: text } = await metadata.variables(['BB_NUMBER_PARSE_THREADS'])
  if (!text) return availableParallelism()
  if (!(Number.isInteger(Number(text)) && Number(text) > 0)) {
    throw new MetadataError(`BB_NUMBER_PARSE_THREADS is "${text}", but must be a whole number above 0`)
  }
  return Number(text)
}

/** Brings the summaries of all recipes up to date. */
export class RecipeParser {
  private cache: RecipeCache | undefined

  constructor(
    private readonly metadata: Metadata,
    private readonly pool: HostPool,
    private readonly options: MetadataOptions,
  ) {}

  async parseAll(onProgress?: (done: number, total: number) => void): Promise<ParseResult> {
    const { metadata, pool } = this
    const { CACHE, BB_DANGLINGAPPENDS_WARNONLY } = await metadata.variables(['CACHE', 'BB_DANGLINGAPPENDS_WARNONLY'])
    this.cache ??= new RecipeCache(CACHE ? resolve(metadata.topdir, CACHE, CACHE_FILE) : undefined)
    const { cache } = this
    for (const host of await pool.started()) await host.run('metadata.refresh', false)

    // The host works through these while this thread reads the cache.
    const environment = approvedEnvironment(definedOnly(this.options.env), metadata.release.language)
    const checked = this.options.sanityCheck === false ? [] : metadata.multiconfigs
    const prepared = Promise.all([
      Promise.all(checked.map((mc) => metadata.fireEvent('bb.event.SanityCheck', [false], mc))),
      Promise.all(metadata.multiconfigs.map((mc) => metadata.recipeFiles(mc))),
      pool.primary.run('metadata.configDigest', environment),
    ])
    cache.load()
    const [, listings, config] = await prepared
    let digests: Promise<Record<string, string>> | undefined
    const variableDigests = () => (digests ??= pool.primary.run('metadata.variableDigests', undefined))
    await cache.compare(config, variableDigests)

    const files = listings.flatMap((listing) => listing.recipes)
    if (files.length === 0)
      this.log(
        LOG_LEVEL.error,
        `There are no recipe files; check BBPATH and BBFILES${awkwardPathHint(metadata.topdir)}`,
      )
    const entries = new Map(files.map((file) => [file, cache.find(file)]))
    const stale = files.filter((file) => !entries.get(file))
    if (stale.length) await metadata.fireEvent('bb.event.ParseStarted', [stale.length])
    let done = 0
    if (stale.length) onProgress?.(0, stale.length)
    const results = await metadata.spread('metadata.parse', stale, () => onProgress?.(++done, stale.length))
    for (const [index, result] of results.entries())
      if (result) entries.set(stale[index], newEntry(stale[index], result))

    const good = [...entries.values()].filter((entry) => entry !== undefined)
    await this.reportSources(good)
    const isWorthSaving = cache.lacks(good)
    const findings = isWorthSaving
      ? await Promise.all((await pool.started()).map((host) => host.run('metadata.findings', undefined)))
      : []
    if (isWorthSaving) {
      await cache.save(config, variableDigests, good, findings).catch((error) => {
        this.log(LOG_LEVEL.warning, `Cannot write the recipe cache: ${messageOf(error)}`)
      })
    }

    const recipes = [...entries].flatMap(([file, entry]) => (entry ? infosOf(file, entry, config.whole) : []))
    const broken = files.length - good.length
    const counts = {
      files: files.length,
      cached: files.length - stale.length,
      parsed: stale.length - broken,
      targets: recipes.length,
      skipped: recipes.filter((recipe) => recipe.skipped).length,
      masked: listings.reduce((sum, listing) => sum + listing.masked, 0),
      errors: broken + this.reportStrays(listings, BB_DANGLINGAPPENDS_WARNONLY),
    }
    await this.announce(recipes, counts)
    const slowest = (timings: (readonly [string, number])[]) => timings.sort((a, b) => b[1] - a[1]).slice(0, SLOWEST)
    return {
      recipes,
      counts,
      slowestRecipes: slowest(results.map((result, index) => [stale[index].file, result?.milliseconds ?? 0])),
      slowestExpressions: slowest(summed(findings.flatMap((found) => found.slowExpressions))),
    }
  }

  async parseOne(file: string, mc: string): Promise<RecipeInfo[]> {
    const { primary } = this.pool
    const { appends } = await this.metadata.recipeFiles(mc)
    const recipe = await primary.run('metadata.placeFile', { file, mc, appends })
    const result = await primary.run('metadata.parse', recipe)
    if (!result) throw new MetadataError(`${file} has errors`)
    return infosOf(recipe, newEntry(recipe, result), '')
  }

  /** The hosts know the files of the configuration and of broken recipes, and the entries those of cached ones. */
  private async reportSources(entries: readonly CacheEntry[]): Promise<void> {
    const { onSources } = this.options
    if (!onSources) return
    const hosts = await this.pool.started()
    const seen = await Promise.all(hosts.map((host) => host.run('metadata.filesSeen', undefined)))
    const cached = entries.flatMap(({ files }) => files.map(([path]) => resolve(this.metadata.topdir, path)))
    onSources({ files: [...seen.flat(), ...cached] })
  }

  /** Reports appends without a recipe and layers without files, and gives the number of errors among these. */
  private reportStrays(listings: readonly RecipeFiles[], warnOnly = ''): number {
    const { multiconfigs, release } = this.metadata
    const isAllowed = release.language.danglingAppendsMayWarn && /^(1|yes|true)$/i.test(warnOnly)
    let errors = 0
    for (const [index, { dangling, emptyLayers }] of listings.entries()) {
      const where = multiconfigs[index] && ` in multiconfig ${multiconfigs[index]}`
      for (const { collection, pattern } of emptyLayers) {
        this.log(LOG_LEVEL.warning, `No recipe or append${where} matches BBFILE_PATTERN_${collection} '${pattern}'`)
      }
      if (dangling.length === 0) continue
      this.log(
        isAllowed ? LOG_LEVEL.warning : LOG_LEVEL.error,
        `These append files match no recipe${where}:\n  ${dangling.join('\n  ')}`,
      )
      if (!isAllowed) errors += dangling.length
    }
    return errors
  }

  private async announce(recipes: readonly RecipeInfo[], counts: ParseResult['counts']): Promise<void> {
    const { metadata } = this
    const { cached, parsed, skipped, masked, targets, errors, files } = counts
    if (errors) return metadata.fireEvent('bb.event.ParseError', ['Parsing halted due to errors'])
    if (parsed)
      await metadata.fireEvent('bb.event.ParseCompleted', [cached, parsed, skipped, masked, targets, errors, files])
    if (!(await metadata.primary.run('metadata.wantsEvent', 'bb.event.ReachableStamps'))) return
    for (const mc of metadata.multiconfigs) {
      const reachable = recipes.filter((recipe) => recipe.mc === mc && !recipe.skipped)
      await metadata.fireEvent(
        'bb.event.ReachableStamps',
        [Object.fromEntries(reachable.map(({ id, stamp }) => [id, stamp]))],
        mc,
      )
    }
  }

  private log(level: number, message: string): void {
    this.options.onLog({ level, message, logger: 'BitBake.Parsing' })
  }
}

function summed(timings: readonly (readonly [string, number])[]): [string, number][] {
  const sums = new Map<string, number>()
  for (const [name, milliseconds] of timings) sums.set(name, (sums.get(name) ?? 0) + milliseconds)
  return [...sums]
}
