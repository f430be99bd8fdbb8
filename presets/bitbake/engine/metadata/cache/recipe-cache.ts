import { randomUUID } from 'node:crypto'
import { packagePath } from 'tapbake'
import { presentStamp } from '../../language/reading/files.ts'
import type { RecipeFile } from '../recipes/variants.ts'
import type { CacheContents, CacheEntry } from './cache-file.ts'
import { CacheStorage } from './cache-storage.ts'
import { clearOutdated, readOutdated } from './outdated.ts'
import type { HostFindings, ParsedRecipe, Stamped } from './types.ts'

export function entryKey({ mc, layer, file, appends }: RecipeFile): string {
  return [mc, layer, file, ...appends].join('\n')
}

export function newEntry(recipe: RecipeFile, { variants, files, isReusable }: ParsedRecipe): CacheEntry {
  return { key: entryKey(recipe), nonce: randomUUID(), isReusable, files, variants }
}

/** Tells whether files are as they were, looking at each once. */
function stampChecker(): (file: Stamped) => boolean {
  const verdicts = new Map<Stamped, boolean>()
  return (file) => {
    const verdict = verdicts.get(file) ?? presentStamp(file[0]) === file[1]
    verdicts.set(file, verdict)
    return verdict
  }
}

/** The results of earlier parses that still hold. */
export class RecipeCache {
  private readonly program = presentStamp(packagePath('dist/program/host.js'))
  private readonly storage: CacheStorage | undefined
  private stored: CacheContents | undefined
  private entries = new Map<string, CacheEntry>()
  /** The recipe files that gave something else when they were read again. */
  private outdated = new Set<string>()

  /** Without a path, nothing is kept between runs. */
  constructor(private readonly path: string | undefined) {
    this.storage = path === undefined ? undefined : new CacheStorage(path)
  }

  /** Keeps the entries whose own files are unchanged. Needs no configuration, so it can overlap with reading that. */
  load(): void {
    this.stored ??= this.storage?.read()
    const isUnchanged = stampChecker()
    if (this.stored?.program !== this.program || !this.stored.modules.every(isUnchanged)) this.stored = undefined
    const entries = this.stored?.entries.filter(({ isReusable, files }) => isReusable && files.every(isUnchanged)) ?? []
    this.entries = new Map(entries.map((entry) => [entry.key, entry]))
    this.outdated = this.path === undefined ? new Set() : readOutdated(this.path)
  }

  /** Any change to the configuration drops every entry: layers count on it to have their Python look around again. */
  compare(config: string): void {
    if (this.stored?.config === config) return
    this.stored = undefined
    this.entries.clear()
  }

  forget(recipe: RecipeFile): void {
    this.entries.delete(entryKey(recipe))
  }

  find(recipe: RecipeFile): CacheEntry | undefined {
    if (this.outdated.has(recipe.file)) this.entries.delete(entryKey(recipe))
    return this.entries.get(entryKey(recipe))
  }

  /** True unless the file holds these entries, or all of them that could ever be used again. */
  lacks(entries: readonly CacheEntry[]): boolean {
    return !this.stored || entries.some((entry) => entry.isReusable && !this.entries.has(entry.key))
  }

  save(config: string, entries: readonly CacheEntry[], findings: readonly HostFindings[]): void {
    const modules = [...new Map([...(this.stored?.modules ?? []), ...findings.flatMap((found) => found.modules)])]
    this.stored = { program: this.program, config, modules, entries }
    this.storage?.write(this.stored)
    if (this.path !== undefined && this.outdated.size > 0) clearOutdated(this.path)
  }
}
