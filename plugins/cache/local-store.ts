import { createHash, randomUUID } from 'node:crypto'
import { constants, createReadStream, type PathLike, readdirSync, rmSync, statSync } from 'node:fs'
import { chmod, copyFile, mkdir, readFile, rename, rm, stat, utimes } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { errorCode, writeFileAtomic } from 'tapbake'
import { type Blob, CorruptionError } from './entry.ts'

/** Only such files are ever deleted, whatever else is in the folder. */
const STORED_NAME = /^[0-9a-f]{64}$/
const TEMPORARY_NAME = /^(incoming-[0-9a-f-]{36}|[0-9a-f]{64}\..*\.tmp)$/
/** A younger temporary file may belong to a live run. */
const ABANDONED_AFTER_MS = 3_600_000

async function blobAt(path: string): Promise<Blob> {
  const hasher = createHash('sha256')
  let size = 0
  for await (const chunk of createReadStream(path)) {
    hasher.update(chunk)
    size += chunk.length
  }
  return { content: hasher.digest('hex'), size }
}

export const copy = (from: PathLike, to: PathLike): Promise<void> => copyFile(from, to, constants.COPYFILE_FICLONE)

/**
 * A folder with Bazel's layout: entries in `ac`, contents in `cas`. Files appear by renaming and may vanish at any
 * time, so runs share it without a lock. A file's modification time is its last use.
 */
export class LocalStore {
  readonly dir: string
  #grown = false

  constructor(dir: string) {
    this.dir = dir
  }

  entryPath(key: string): string {
    return join(this.dir, 'ac', key)
  }

  blobPath({ content }: Pick<Blob, 'content'>): string {
    return join(this.dir, 'cas', content)
  }

  async readEntry(key: string): Promise<string | undefined> {
    try {
      return await readFile(this.entryPath(key), 'utf8')
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return undefined
      throw error
    }
  }

  writeEntry(key: string, text: string): void {
    this.#grown = true
    writeFileAtomic(this.entryPath(key), text)
  }

  /** Stores what `fill` writes to a path, and checks it if its digest is known. */
  async addBlob(fill: (path: string) => Promise<void>, expected?: string): Promise<Blob> {
    const temporary = join(this.dir, 'cas', `incoming-${randomUUID()}`)
    await mkdir(join(this.dir, 'cas'), { recursive: true })
    try {
      await fill(temporary)
      // A copy has its source's mode. Whoever may list the folder may read what is in it.
      await chmod(temporary, (await stat(dirname(temporary))).mode & 0o666)
      const blob = await blobAt(temporary)
      if (expected !== undefined && blob.content !== expected)
        throw new CorruptionError(`content ${expected} is corrupt`)
      await rename(temporary, this.blobPath(blob))
      this.#grown = true
      return blob
    } catch (error) {
      await rm(temporary, { force: true })
      throw error
    }
  }

  /** Copies a blob out and checks the copy. False if it is not here; a corrupt one is deleted, and throws. */
  async copyBlob(blob: Blob, destination: string): Promise<boolean> {
    try {
      await copy(this.blobPath(blob), destination)
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return false
      throw error
    }
    if ((await blobAt(destination)).content === blob.content) return true
    await rm(this.blobPath(blob), { force: true })
    throw new CorruptionError(`content ${blob.content} is corrupt`)
  }

  /** A cache that we may only read keeps its times. */
  async markUsed(key: string, blobs: readonly Blob[], when = new Date()): Promise<void> {
    for (const path of [...blobs.map((blob) => this.blobPath(blob)), this.entryPath(key)]) {
      await utimes(path, when, when).catch(() => {})
    }
  }

  /** Deletes what was used longest ago, until the rest fits. */
  trim(maxSize: number): void {
    if (!this.#grown) return
    const files = ['ac', 'cas'].flatMap((area) => this.#filesIn(join(this.dir, area)))
    let total = files.reduce((sum, { size }) => sum + size, 0)
    for (const { path, size } of files.sort((a, b) => a.usedAt - b.usedAt)) {
      if (total <= maxSize) break
      rmSync(path, { force: true })
      total -= size
    }
  }

  #filesIn(folder: string): { path: string; size: number; usedAt: number }[] {
    if (!statSync(folder, { throwIfNoEntry: false })) return []
    return readdirSync(folder).flatMap((name) => {
      const path = join(folder, name)
      const stats = statSync(path, { throwIfNoEntry: false })
      if (!stats) return []
      const abandoned = TEMPORARY_NAME.test(name) && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS
      return STORED_NAME.test(name) || abandoned ? [{ path, size: stats.size, usedAt: stats.mtimeMs }] : []
    })
  }
}
