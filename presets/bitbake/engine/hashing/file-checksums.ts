import { createHash } from 'node:crypto'
import { closeSync, lstatSync, openSync, readdirSync, readSync, type Stats, statSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf, readCheckedJson } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import { isFolder } from '../../is-folder.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host } from '../metadata/host.ts'
import { writeCache } from './caches.ts'
import type { FileChecksum } from './task-hash.ts'

const FORMAT = 'tapbake-file-checksums-1'
/** A file this young could change again without its times showing it, so its checksum is not kept. */
const SETTLING_MS = 2000

type Known = Record<string, [state: string, checksum: string]>

/** The checksums that a task's `file-checksums` flag asks for. Unchanged files are not read again. */
export class FileChecksums {
  private readonly file: string
  private readonly known: Known
  private readonly ofThisBuild = new Map<string, FileChecksum[]>()
  private isChanged = false

  constructor(
    cacheFolder: string,
    private readonly skippedFolders: readonly string[],
    private readonly host: Host,
  ) {
    this.file = join(cacheFolder, 'file-checksums')
    this.known = (host.takesShortcuts && readCheckedJson<Known>(this.file, FORMAT)) || {}
  }

  /** `listed` holds files, folders and globs. */
  ofPaths(listed: readonly string[], task: string): FileChecksum[] {
    return listed.flatMap((path) => {
      const checksums = this.ofThisBuild.get(path) ?? this.ofPath(path, task)
      this.ofThisBuild.set(path, checksums)
      return checksums
    })
  }

  private ofPath(listed: string, task: string): FileChecksum[] {
    const paths: string[] = []
    for (const match of listed.includes('*') ? this.matchesOf(listed) : [listed]) this.addFiles(match, task, paths)
    return paths.flatMap((path) => {
      try {
        return [[path, this.checksum(path)] as const]
      } catch (error) {
        this.host.log(LOG_LEVEL.warning, `${task}: its hash leaves out ${path}: ${messageOf(error)}`)
        return []
      }
    })
  }

  save(): void {
    const warning = this.isChanged && writeCache(this.file, FORMAT, this.known)
    if (warning) this.host.log(LOG_LEVEL.warning, warning)
  }

  /** Python's globs keep a path's spelling, which the hash depends on. */
  private matchesOf(pattern: string): string[] {
    return this.host.python.call('glob:glob', pattern)
  }

  private addFiles(path: string, task: string, paths: string[]): void {
    if (!isFolder(path)) paths.push(path)
    else if (path === '/') throw new MetadataError(`${task}: its file-checksums flag names the root folder`)
    else if (!lstatSync(path).isSymbolicLink()) this.addBelow(`${path.replace(/\/+$/, '')}/.`, paths)
  }

  /** Links to folders are not followed. */
  private addBelow(folder: string, paths: string[]): void {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = `${folder}/${entry.name}`
      if (entry.isDirectory()) {
        if (!this.skippedFolders.includes(entry.name)) this.addBelow(path, paths)
      } else if (entry.isFile() || (entry.isSymbolicLink() && !isFolder(path))) paths.push(path)
    }
  }

  private checksum(path: string): string {
    const stats = statSync(path)
    const state = stateOf(stats)
    if (this.known[path]?.[0] === state) return this.known[path][1]
    const isSettled = Date.now() - Math.max(stats.mtimeMs, stats.ctimeMs) > SETTLING_MS
    const checksum = md5(path)
    if (isSettled) {
      this.known[path] = [state, checksum]
      this.isChanged = true
    }
    return checksum
  }
}

const stateOf = ({ ino, size, mtimeMs, ctimeMs }: Stats): string => `${ino} ${size} ${mtimeMs} ${ctimeMs}`

let chunk: Buffer | undefined

function md5(path: string): string {
  chunk ??= Buffer.allocUnsafe(1 << 20)
  const hash = createHash('md5')
  const file = openSync(path, 'r')
  try {
    for (let size = readSync(file, chunk); size > 0; size = readSync(file, chunk)) hash.update(chunk.subarray(0, size))
  } finally {
    closeSync(file)
  }
  return hash.digest('hex')
}
