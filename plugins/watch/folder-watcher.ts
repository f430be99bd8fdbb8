// Keeps a watch on each folder that holds a source.

import { type Dirent, existsSync, type FSWatcher, readdirSync, statSync, watch } from 'node:fs'
import { dirname, join } from 'node:path'
import { BuildError, errorCode } from 'tapbake'
import type { Sources } from './sources.ts'

const NEVER_ENTERED = ['node_modules', '.git']

/** Watches folders, not files, so that editors may save by renaming. Node's recursive mode cannot leave any out. */
export class FolderWatcher {
  private readonly watchers = new Map<string, { watcher: FSWatcher; inode: number }>()
  private known = new Set<string>()

  constructor(private readonly onEvent: (path: string) => void) {}

  /** Watches the folders that the sources are in now. Returns the sources that came or went since the last call. */
  sync(sources: Sources): string[] {
    const folders = new Set<string>()
    const found = new Set<string>()
    const add = (folder: string): void => {
      if (!folders.has(folder)) this.watchFolder(folder)
      folders.add(folder)
    }
    const entered = new Set<string>()
    for (const path of [...sources.files, ...sources.trees]) {
      if (sources.isGenerated(path)) continue
      let parent = dirname(path)
      while (!existsSync(parent)) parent = dirname(parent)
      add(parent)
      if (sources.trees.has(path) && inodeOfFolder(path) !== undefined) entered.add(path)
      else if (existsSync(path)) found.add(path)
    }
    for (const folder of entered) {
      add(folder)
      for (const entry of entriesOf(folder)) {
        const path = join(folder, entry.name)
        if (!entry.isDirectory()) found.add(path)
        else if (!NEVER_ENTERED.includes(entry.name) && !sources.isGenerated(path)) entered.add(path)
      }
    }
    for (const [folder, { watcher }] of this.watchers) {
      if (folders.has(folder)) continue
      watcher.close()
      this.watchers.delete(folder)
    }
    const { known } = this
    this.known = found
    return [...known, ...found].filter((path) => known.has(path) !== found.has(path) && sources.includes(path))
  }

  /** After this the next `sync` watches the path anew: a folder made again may get its old inode back. */
  forget(path: string): void {
    this.watchers.get(path)?.watcher.close()
    this.watchers.delete(path)
  }

  private watchFolder(folder: string): void {
    const inode = inodeOfFolder(folder)
    if (inode === undefined || this.watchers.get(folder)?.inode === inode) return
    this.forget(folder)
    try {
      const watcher = watch(folder, (_, name) => this.onEvent(join(folder, name ?? '')))
      this.watchers.set(folder, { watcher: watcher.on('error', () => this.forget(folder)), inode })
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC' && errorCode(error) !== 'EMFILE') return
      throw new BuildError(
        `Cannot watch ${folder}: the system allows no more watches. Raise fs.inotify.max_user_watches.`,
      )
    }
  }
}

function inodeOfFolder(path: string): number | undefined {
  try {
    const stats = statSync(path)
    return stats.isDirectory() ? stats.ino : undefined
  } catch {
    return undefined
  }
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch {
    return []
  }
}
