// Hashes files, and decides which digests may be remembered.
import { createHash, hash } from 'node:crypto'
import { createReadStream, existsSync, readFileSync, readlinkSync, type Stats } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { errorCode } from 'tapbake'
import { DigestTable } from './digest-table.ts'
import type { FoundFile } from './file-finder.ts'
import { decodeName, systemPath } from './paths.ts'
import type { Soon } from './soon.ts'

/** Larger files are streamed, so that memory stays flat and the run loop keeps turning. */
const LARGE_FILE_BYTES = 1 << 20
/** The kernel stamps files from a clock that ticks every 10 ms at worst. */
const FINE_TICK_MS = 25
/** FAT and some network file systems keep whole seconds, or only even ones. */
const COARSE_TICK_MS = 2100

/** How long until a write to this file is certain to give it another change time. */
function msUntilSettled({ ctimeMs }: Stats): number {
  return ctimeMs + (ctimeMs % 1000 === 0 ? COARSE_TICK_MS : FINE_TICK_MS) - Date.now()
}

/**
 * The SHA-256 of files, remembered while their inode, size and times stay the same. A digest taken in the clock tick
 * of the file's last change is never remembered, because a second write in that tick would leave no trace.
 */
export class FileDigests {
  readonly #root: string
  readonly #table: DigestTable
  #dirty = false
  #largeReads: Promise<unknown> = Promise.resolve()

  constructor(root: string, path: string) {
    this.#root = root
    this.#table = new DigestTable(path)
  }

  /** A file's digest, or a link's target. */
  contentOf({ path, stats }: FoundFile): Soon<string> {
    if (stats.isFile()) return this.of(path, stats)
    return stats.isSymbolicLink() ? decodeName(readlinkSync(systemPath(path, this.#root), 'buffer')) : ''
  }

  of(path: string, stats: Stats): Soon<string> {
    const known = this.#table.get(path, stats)
    if (known) return known
    if (stats.size > LARGE_FILE_BYTES) {
      const digest = this.#largeReads.then(() => this.#stream(path, stats))
      this.#largeReads = digest.catch(() => {})
      return digest
    }
    const settled = msUntilSettled(stats) < 0
    try {
      const digest = hash('sha256', readFileSync(systemPath(path, this.#root)))
      if (settled) this.#remember(path, stats, digest)
      return digest
    } catch (error) {
      return standIn(error, stats)
    }
  }

  save(): void {
    if (!this.#dirty) return
    try {
      this.#table.save((path) => existsSync(systemPath(path, this.#root)))
      this.#dirty = false
    } catch {
      // The older memo is still right for every file that it matches.
    }
  }

  async #stream(path: string, stats: Stats): Promise<string> {
    const wait = msUntilSettled(stats)
    // A short wait is cheaper than reading a large file a second time.
    if (wait >= 0 && wait <= FINE_TICK_MS + 1) await sleep(wait + 2)
    const settled = msUntilSettled(stats) < 0
    const hasher = createHash('sha256')
    try {
      const chunks = createReadStream(systemPath(path, this.#root), { highWaterMark: LARGE_FILE_BYTES })
      for await (const chunk of chunks) hasher.update(chunk)
    } catch (error) {
      return standIn(error, stats)
    }
    const digest = hasher.digest('hex')
    if (settled) this.#remember(path, stats, digest)
    return digest
  }

  #remember(path: string, stats: Stats, digest: string): void {
    this.#table.set(path, stats, digest)
    this.#dirty = true
  }
}

/** A file that we may not read, or that has just gone, is known by its status alone. */
function standIn(error: unknown, { ino, size, ctimeMs }: Stats): string {
  const code = errorCode(error)
  if (code !== 'EACCES' && code !== 'ENOENT') throw error
  return `unread:${ino}:${size}:${ctimeMs}`
}
