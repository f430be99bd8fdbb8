import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, rmdirSync, rmSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { errorCode, writeFileAtomic } from 'tapbake'
import { FetchError } from './errors.ts'
import { shortHash } from './job.ts'
import { removeTree, SCRATCH_PREFIX } from './scratch.ts'
import { isWithin } from './unpack/merge.ts'

const VERSION = 1
/** Owned as a whole, since what a client adds to them later is worthless without the rest. */
const METADATA = ['.git', '.hg', '.svn', '.bzr']

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return errorCode(error) === 'EPERM'
  }
}

/** What one task has unpacked, so that the next run can take out those files and no others. */
export class PlacedFiles {
  readonly #root: string
  readonly #record: string
  readonly #paths = new Set<string>()

  constructor(root: string, stateDir: string, task: string) {
    this.#root = root
    this.#record = join(stateDir, 'fetcher', 'placed', `${shortHash(task)}.json`)
  }

  #earlier(): string[] {
    try {
      const { version, paths } = JSON.parse(readFileSync(this.#record, 'utf8'))
      return version === VERSION ? paths.map((path: string) => resolve(this.#root, path)) : []
    } catch {
      return []
    }
  }

  async removeEarlier(): Promise<void> {
    const paths = this.#earlier()
    const owned = new Set(paths)
    // In reverse, a folder comes after its contents. One that holds anything else stays.
    for (const path of paths.reverse()) {
      try {
        if (owned.has(dirname(path)) && lstatSync(dirname(path)).isSymbolicLink()) continue
        if (METADATA.some((name) => path.endsWith(`/${name}`))) await removeTree(path)
        else if (lstatSync(path).isDirectory()) rmdirSync(path)
        else rmSync(path)
      } catch (error) {
        if (!['ENOENT', 'ENOTEMPTY', 'ENOTDIR', 'EACCES'].includes(errorCode(error) ?? '')) throw error
      }
    }
    rmSync(this.#record, { force: true })
  }

  /** Refuses a folder that an earlier archive has linked to somewhere else, and clears what a killed run left in it. */
  async prepare(into: string): Promise<void> {
    for (let path = into; path !== dirname(path); path = dirname(path)) {
      if (
        this.#paths.has(path) &&
        lstatSync(path).isSymbolicLink() &&
        !(existsSync(path) && isWithin(realpathSync(path), realpathSync(dirname(path))))
      ) {
        throw new FetchError(`${path} is a link from an earlier archive, and leads out of its folder`)
      }
    }
    for (const name of existsSync(into) ? readdirSync(into) : []) {
      if (name.startsWith(SCRATCH_PREFIX) && !isRunning(Number.parseInt(name.slice(SCRATCH_PREFIX.length), 10)))
        await removeTree(join(into, name))
    }
  }

  #collect(tree: string, into: string): void {
    for (const entry of readdirSync(tree, { withFileTypes: true })) {
      const path = join(into, entry.name)
      const isMetadata = METADATA.includes(entry.name)
      if (isMetadata && existsSync(path))
        throw new FetchError(`${into} already holds a repository; choose another folder`)
      this.#paths.add(path)
      if (entry.isDirectory() && !isMetadata) this.#collect(join(tree, entry.name), path)
    }
  }

  /** Call before the tree is moved in, so that an interruption leaves nothing unrecorded. */
  record(tree: string, into: string): void {
    this.#collect(tree, into)
    writeFileAtomic(
      this.#record,
      JSON.stringify({ version: VERSION, paths: [...this.#paths].map((path) => relative(this.#root, path)) }),
    )
  }
}
