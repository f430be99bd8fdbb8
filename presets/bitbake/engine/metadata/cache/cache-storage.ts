import { randomUUID } from 'node:crypto'
import { type CacheContents, type CacheFile, readCacheFile, writeCacheFile } from './cache-file.ts'

/** With more of the entries changed than this, the whole is written anew. */
const MOST_RECENT_SHARE = 1 / 8

/**
 * Keeps the cache in two files: the whole as it once was, and the entries parsed since. After an edit only the second
 * is written. Losing it costs no more than parsing those recipes again.
 */
export class CacheStorage {
  private whole: CacheFile | undefined
  private readonly recentPath: string

  constructor(private readonly path: string) {
    this.recentPath = `${path}.recent`
  }

  /** Of two entries with one key, the later is the newer. */
  read(): CacheContents | undefined {
    this.whole = readCacheFile(this.path)
    const { whole } = this
    const recent = readCacheFile(this.recentPath)
    if (!whole || recent?.id !== whole.id) return whole
    const entries = [...whole.entries, ...recent.entries]
    return { ...whole, modules: recent.modules, entries }
  }

  write(contents: CacheContents): void {
    const { whole } = this
    const stored = new Set(whole?.entries)
    const entries = contents.entries.filter((entry) => !stored.has(entry))
    // Entries that are still in use show that `contents` grew from the stored ones.
    if (whole?.config === contents.config && entries.length < contents.entries.length * MOST_RECENT_SHARE) {
      writeCacheFile(this.recentPath, { ...contents, id: whole.id, entries })
      return
    }
    const file = { ...contents, id: randomUUID() }
    writeCacheFile(this.path, file)
    this.whole = file
  }
}
