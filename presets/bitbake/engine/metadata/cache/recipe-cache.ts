import { randomUUID } from 'node:crypto'
import { packagePath } from 'tapbake'
import { stemOf } from '../../language/datastore/names.ts'
import { presentStamp } from '../../language/reading/files.ts'
import type { RecipeFile } from '../recipes/variants.ts'
import type { CacheContents, CacheEntry } from './cache-file.ts'
import { CacheStorage } from './cache-storage.ts'
import type { ConfigDigest } from './config-digest.ts'
import type { HostFindings, ParsedRecipe, Stamped } from './types.ts'

export function entryKey({ mc, layer, file, appends }: RecipeFile): string {
  return [mc, layer, file, ...appends].join('\n')
}

export function newEntry(recipe: RecipeFile, { variants, files, reuse }: ParsedRecipe): CacheEntry {
  return { key: entryKey(recipe), nonce: randomUUID(), reuse, files, variants }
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

type VariableDigests = () => Promise<Record<string, string>>

/** The results of earlier parses that still hold. */
export class RecipeCache {
  private readonly program = presentStamp(packagePath('dist/program/host.js'))
  private readonly storage: CacheStorage | undefined
  private stored: CacheContents | undefined
  private entries = new Map<string, CacheEntry>()
  private isStale = true

  /** Without a path, nothing is kept between runs. */
  constructor(path: string | undefined) {
    this.storage = path === undefined ? undefined : new CacheStorage(path)
  }

  /** Keeps the entries whose own files are unchanged. Needs no configuration, so it can overlap with reading that. */
  load(): void {
    this.stored ??= this.storage?.read()
    const isUnchanged = stampChecker()
    if (this.stored?.program !== this.program || !this.stored.modules.every(isUnchanged)) this.stored = undefined
    const entries =
      this.stored?.entries.filter(({ reuse, files }) => reuse !== 'never' && files.every(isUnchanged)) ?? []
    this.entries = new Map(entries.map((entry) => [entry.key, entry]))
  }

  /** Drops the entries that a change to the configuration may have reached. */
  async compare(config: ConfigDigest, variableDigests: VariableDigests): Promise<void> {
    const { stored } = this
    this.isStale = stored?.config.whole !== config.whole
    if (!stored || !this.isStale) return
    if (stored.config.ambient === config.ambient) {
      const before: Record<string, string> = JSON.parse(stored.digests)
      const now = await variableDigests()
      const used = new Set(stored.consulted.split('\0'))
      const changed = Object.keys({ ...before, ...now }).filter((key) => before[key] !== now[key])
      if (!changed.some((key) => used.has(stemOf(key.slice(key.indexOf(' ') + 1))))) {
        for (const [key, { reuse }] of this.entries) if (reuse === 'config') this.entries.delete(key)
        return
      }
    }
    this.stored = undefined
    this.entries.clear()
  }

  find(recipe: RecipeFile): CacheEntry | undefined {
    return this.entries.get(entryKey(recipe))
  }

  /** True unless the file holds these entries, or all of them that could ever be used again. */
  lacks(entries: readonly CacheEntry[]): boolean {
    return this.isStale || entries.some((entry) => entry.reuse !== 'never' && !this.entries.has(entry.key))
  }

  async save(
    config: ConfigDigest,
    variableDigests: VariableDigests,
    entries: readonly CacheEntry[],
    findings: readonly HostFindings[],
  ): Promise<void> {
    const { stored, program } = this
    const digests = stored && !this.isStale ? stored.digests : JSON.stringify(await variableDigests())
    let consulted = stored?.consulted ?? ''
    const known = new Set(consulted.split('\0'))
    for (const stem of new Set(findings.flatMap((found) => found.consulted)))
      if (!known.has(stem)) consulted += `${stem}\0`
    const modules = [...new Map([...(stored?.modules ?? []), ...findings.flatMap((found) => found.modules)])]
    this.stored = { program, config, modules, digests, consulted, entries }
    this.storage?.write(this.stored)
  }
}
