import { resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { CacheEntry } from '../metadata/cache/cache-file.ts'
import { infosOf } from '../metadata/cache/cached-recipe.ts'
import { CACHE_FILE } from '../metadata/cache/outdated.ts'
import { newEntry, RecipeCache } from '../metadata/cache/recipe-cache.ts'
import type { HostFindings } from '../metadata/cache/types.ts'
import { awkwardPathHint } from '../metadata/layers/awkward-path.ts'
import { approvedEnvironment } from '../metadata/layers/environment.ts'
import type { RecipeFiles } from '../metadata/layers/types.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import { definedOnly } from '../python/process.ts'
import type { Datastores } from './datastores.ts'
import { repeats } from './editors.ts'
import type { BuildDirectory } from './hosts/startup.ts'
import type { HostPool } from './threads/pool.ts'
import type { MetadataOptions, ParseResult } from './types.ts'

const SLOWEST = 10

/** Brings the summaries of all recipes up to date. */
export class RecipeParser {
  private cache: RecipeCache | undefined
  private fromCache = new Set<RecipeInfo>()
  private readonly listings = new Map<string, Promise<RecipeFiles>>()

  constructor(
    private readonly directory: BuildDirectory,
    private readonly pool: HostPool,
    private readonly data: Datastores,
    private readonly options: MetadataOptions,
  ) {}

  files(mc = ''): Promise<RecipeFiles> {
    const listing = this.listings.get(mc) ?? this.pool.primary.run('metadata.recipeFiles', mc)
    this.listings.set(mc, listing)
    return listing
  }

  isFromCache(recipe: RecipeInfo): boolean {
    return this.fromCache.has(recipe)
  }

  forgetFiles(): void {
    this.listings.clear()
  }

  /** Fires SanityCheck, parses what the cache lacks, and fires ReachableStamps. Broken recipes and dangling appends are logged as errors and counted. */
  async parseAll(onProgress?: (done: number, total: number) => void): Promise<ParseResult> {
    const { directory, pool, data } = this
    const { CACHE, BB_DANGLINGAPPENDS_WARNONLY } = await data.variables(['CACHE', 'BB_DANGLINGAPPENDS_WARNONLY'])
    if (CACHE && directory.takesShortcuts) this.cache ??= new RecipeCache(resolve(directory.topdir, CACHE, CACHE_FILE))
    else this.cache = new RecipeCache(undefined)
    const { cache } = this
    for (const host of await pool.started()) await host.run('metadata.refresh', false)

    // The host works through these while this thread reads the cache.
    const environment = approvedEnvironment(definedOnly(this.options.env), directory.release.language)
    const checked = this.options.sanityCheck === false ? [] : directory.multiconfigs
    const prepared = Promise.all([
      Promise.all(checked.map((mc) => data.fireEvent('bb.event.SanityCheck', [false], mc))),
      Promise.all(directory.multiconfigs.map((mc) => this.files(mc))),
      pool.primary.run('metadata.configDigest', environment),
    ])
    cache.load()
    const [, listings, config] = await prepared
    cache.compare(config)

    const files = listings.flatMap((listing) => listing.recipes)
    if (files.length === 0)
      this.log(
        LOG_LEVEL.error,
        `There are no recipe files; check BBPATH and BBFILES${awkwardPathHint(directory.topdir)}`,
      )
    await this.forgetOtherwiseEdited(cache, files)
    const entries = new Map(files.map((file) => [file, cache.find(file)]))
    const stale = files.filter((file) => !entries.get(file))
    if (stale.length) await data.fireEvent('bb.event.ParseStarted', [stale.length])
    let done = 0
    if (stale.length) onProgress?.(0, stale.length)
    const results = await pool.spread('metadata.parse', stale, () => onProgress?.(++done, stale.length))
    for (const [index, result] of results.entries())
      if (result) entries.set(stale[index], newEntry(stale[index], result))

    const good = [...entries.values()].filter((entry) => entry !== undefined)
    await this.reportSources(good)
    const findings = cache.lacks(good) ? await this.save(cache, config, good) : []

    const recipes = [...entries].flatMap(([file, entry]) => (entry ? infosOf(file, entry, config) : []))
    const parsedNow = new Set(stale.map(({ file }) => file))
    this.fromCache = new Set(recipes.filter(({ file }) => !parsedNow.has(file)))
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

  /** Parses one file with its appends, whether or not BBFILES lists it. */
  async parseFile(path: string, mc = ''): Promise<RecipeInfo[]> {
    const file = resolve(this.options.cwd, path)
    const { primary } = this.pool
    const { appends } = await this.files(mc)
    const recipe = await primary.run('metadata.placeFile', { file, mc, appends })
    const result = await primary.run('metadata.parse', recipe)
    if (!result) throw new MetadataError(`${file} has errors`)
    return infosOf(recipe, newEntry(recipe, result), '')
  }

  /** An editor may go by anything, so it is asked about cached recipes too, and must do as it did. */
  private async forgetOtherwiseEdited(cache: RecipeCache, files: RecipeFiles['recipes']): Promise<void> {
    const { editRecipe } = this.options
    if (!editRecipe) return
    const check = async (file: RecipeFiles['recipes'][number]): Promise<void> => {
      for (const { dialogue } of cache.find(file)?.variants ?? []) {
        if (dialogue && !(await repeats(editRecipe, dialogue))) return cache.forget(file)
      }
    }
    for (const file of files) await check(file)
  }

  private async save(cache: RecipeCache, config: string, entries: readonly CacheEntry[]): Promise<HostFindings[]> {
    const hosts = await this.pool.started()
    const findings = await Promise.all(hosts.map((host) => host.run('metadata.findings', undefined)))
    try {
      cache.save(config, entries, findings)
    } catch (error) {
      this.log(LOG_LEVEL.warning, `Cannot write the recipe cache: ${messageOf(error)}`)
    }
    return findings
  }

  /** The hosts know the files of the configuration and of broken recipes, and the entries those of cached ones. */
  private async reportSources(entries: readonly CacheEntry[]): Promise<void> {
    const { onSources } = this.options
    if (!onSources) return
    const hosts = await this.pool.started()
    const seen = await Promise.all(hosts.map((host) => host.run('metadata.filesSeen', undefined)))
    const cached = entries.flatMap(({ files }) => files.map(([path]) => resolve(this.directory.topdir, path)))
    onSources({ files: [...seen.flat(), ...cached] })
  }

  /** Reports appends without a recipe and layers without files, and gives the number of errors among these. */
  private reportStrays(listings: readonly RecipeFiles[], warnOnly = ''): number {
    const { multiconfigs, release } = this.directory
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
    const { directory, pool, data } = this
    const { cached, parsed, skipped, masked, targets, errors, files } = counts
    if (errors) return data.fireEvent('bb.event.ParseError', ['Parsing halted due to errors'])
    if (parsed)
      await data.fireEvent('bb.event.ParseCompleted', [cached, parsed, skipped, masked, targets, errors, files])
    if (!(await pool.primary.run('metadata.wantsEvent', 'bb.event.ReachableStamps'))) return
    for (const mc of directory.multiconfigs) {
      const reachable = recipes.filter((recipe) => recipe.mc === mc && !recipe.skipped)
      await data.fireEvent(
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
