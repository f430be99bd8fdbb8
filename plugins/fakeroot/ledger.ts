import { type BigIntStats, lstatSync, readdirSync } from 'node:fs'
import { join, relative, resolve } from 'node:path'
import { readCheckedJson, writeCheckedJson } from 'tapbake'

const FORMAT = 'tapbake fakeroot ledger 1'

interface FakedFile {
  /** As faked writes it: `dev=fe00,ino=12`. */
  readonly id: string
  /** The rest of faked's line: mode, owner, group and so on. */
  readonly attributes: string
  /** Absent for a file outside the folders searched, which is then taken on trust. */
  readonly place?: Place
}

interface Place {
  readonly path: string
  /** Tells this file from a later one that is given the same inode. */
  readonly born: string
}

const idOf = ({ dev, ino }: BigIntStats) => `dev=${dev.toString(16)},ino=${ino}`
const inodeOf = (id: string) => id.slice(id.indexOf(','))

/**
 * fakeroot's database, with the path and birth time of each file. faked itself knows files by inode alone, so after a
 * file is deleted outside fakeroot, a new file would inherit its owner, or turn into its device node.
 */
export class Ledger {
  readonly #path: string
  readonly #root: string
  readonly #tasks: Set<string>
  #files: FakedFile[]

  constructor(path: string, root: string) {
    const stored = readCheckedJson<{ root: string; files: FakedFile[]; tasks: string[] }>(path, FORMAT)
    this.#path = path
    this.#root = root
    this.#files = stored?.files ?? []
    // In a copy of the project every file has another inode.
    this.#tasks = new Set(stored?.root === identityOf(root) ? stored.tasks : [])
  }

  remembers(task: string): boolean {
    return this.#tasks.has(task)
  }

  /** The database for faked to load, without the files that have gone since. */
  database(): string {
    const kept: FakedFile[] = []
    const misplaced = new Map<string, FakedFile>()
    for (const file of this.#files) {
      // Device numbers can change at a reboot, so the id is taken afresh.
      const id = file.place ? this.#currentId(file) : file.id
      if (id) kept.push({ ...file, id })
      else misplaced.set(file.id, file)
    }
    for (const [id, place] of this.#search(new Set(misplaced.keys()), [])) {
      const file = misplaced.get(id) as FakedFile
      if (place.born === file.place?.born) kept.push({ ...file, place })
    }
    this.#files = kept
    return kept.map(({ id, attributes }) => `${id},${attributes}\n`).join('')
  }

  /** Takes over the database that faked has saved after `task`. */
  record(database: string, task: string, hints: readonly string[]): void {
    const known = new Map(this.#files.map((file) => [file.id, file]))
    const files = [...database.matchAll(/^(dev=\w+,ino=\d+),(.+)$/gm)].map(([, id, attributes]) => ({ id, attributes }))
    const needsSearch = (id: string) => {
      const before = known.get(id)
      return !before || (before.place !== undefined && !this.#currentId(before))
    }
    const found = this.#search(new Set(files.map(({ id }) => id).filter(needsSearch)), hints)
    this.#files = files.map((file) => ({ ...file, place: found.get(file.id) ?? known.get(file.id)?.place }))
    this.#tasks.add(task)
    writeCheckedJson(this.#path, FORMAT, { root: identityOf(this.#root), files: this.#files, tasks: [...this.#tasks] })
  }

  #currentId({ id, place }: FakedFile): string | undefined {
    const stats = place && status(resolve(this.#root, place.path))
    if (!stats || String(stats.birthtimeNs) !== place.born) return undefined
    return inodeOf(idOf(stats)) === inodeOf(id) ? idOf(stats) : undefined
  }

  /** Looks in `hints`, then in the whole project, and stops as soon as every file is found. */
  #search(wanted: ReadonlySet<string>, hints: readonly string[]): Map<string, Place> {
    const found = new Map<string, Place>()
    const visited = new Set<string>()
    for (const start of [...hints, `${this.#root}/`]) {
      const paths = [start]
      for (const path of paths) {
        if (found.size === wanted.size) return found
        const stats = visited.has(path) ? undefined : status(path)
        visited.add(path)
        if (!stats) continue
        const id = idOf(stats)
        if (wanted.has(id)) found.set(id, { path: relative(this.#root, path), born: String(stats.birthtimeNs) })
        if (stats.isDirectory()) for (const name of namesIn(path)) if (name !== '.git') paths.push(join(path, name))
      }
    }
    return found
  }
}

function identityOf(folder: string): string {
  return String(status(`${folder}/`)?.ino)
}

function status(path: string): BigIntStats | undefined {
  try {
    return lstatSync(path, { bigint: true })
  } catch {
    return undefined
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder)
  } catch {
    return []
  }
}
