// Lists the files that git does not ignore: by git, or by the .gitignore files where there is no repository.
import { existsSync, readdirSync } from 'node:fs'
import { join, posix, relative } from 'node:path'
import type { Ignore } from 'ignore'
import { gitPaths } from './git.ts'
import { readIfPresent } from './manifest.ts'

const NEVER_SOURCES = /(^|\/)(node_modules|\.git)(\/|$)/
const SUBMODULE_MODE = '160000'

export class SourceFiles {
  readonly #rootDir: string
  readonly #stateDir: string
  #all: Promise<string[]> | undefined

  constructor(rootDir: string, stateDir: string) {
    this.#rootDir = rootDir
    this.#stateDir = `${relative(rootDir, stateDir)}/`
  }

  /** Call when files may have come or gone. */
  forget(): void {
    this.#all = undefined
  }

  /** Paths start at the project's root. A file that git tracks is listed even if it was deleted. */
  async within(dir: string): Promise<string[]> {
    if (dir.startsWith('../')) return this.#list(dir)
    this.#all ??= this.#list('.').then((files) => files.filter((file) => !file.startsWith(this.#stateDir)).sort())
    const all = await this.#all
    if (dir === '.') return all
    const files = all.slice(firstNotBefore(all, `${dir}/`), firstNotBefore(all, `${dir}0`))
    // Without its manifest, the package is ignored as a whole, or lies behind a link.
    return files.includes(`${dir}/package.json`) ? files : this.#walk(dir)
  }

  async #list(dir: string): Promise<string[]> {
    const listing = ['ls-files', '-z', '--stage', '--others', '--exclude-standard', '--exclude=node_modules']
    const entries = await gitPaths(join(this.#rootDir, dir), ...listing).catch(() => [])
    // Nothing is listed of a project that a repository above it ignores.
    if (entries.length === 0) return this.#walk(dir)
    const files = new Set<string>()
    for (const entry of entries) {
      const [, mode, name = entry] = /^(\d{6}) \w+ \d\t(.*)/s.exec(entry) ?? []
      const path = dir === '.' ? name : `${dir}/${name}`
      if (NEVER_SOURCES.test(path)) continue
      if (mode !== SUBMODULE_MODE && !path.endsWith('/')) files.add(path)
      else if (existsSync(join(this.#rootDir, path))) {
        for (const file of await this.#list(path.replace(/\/$/, ''))) if (file !== `${path}/./`) files.add(file)
      }
    }
    return [...files]
  }

  async #walk(start: string): Promise<string[]> {
    const { default: ignore } = await import('ignore')
    const files: string[] = []
    const visit = (dir: string, outer: readonly [prefix: string, rules: Ignore][]): void => {
      const text = readIfPresent(join(this.#rootDir, dir, '.gitignore'))
      const own = text && ignore({ ignorecase: false, allowRelativePaths: true }).add(text)
      const levels: typeof outer = own ? [[dir === '.' ? '' : `${dir}/`, own], ...outer] : outer
      for (const entry of readdirSync(join(this.#rootDir, dir), { withFileTypes: true })) {
        const path = posix.join(dir, entry.name)
        const tested = entry.isDirectory() ? `${path}/` : path
        const verdicts = levels.map(([prefix, rules]) => rules.test(tested.slice(prefix.length)))
        if (NEVER_SOURCES.test(entry.name) || verdicts.find((it) => it.ignored || it.unignored)?.ignored) continue
        if (entry.isDirectory()) visit(path, levels)
        else files.push(path)
      }
    }
    visit(start, [])
    return files
  }
}

function firstNotBefore(sorted: readonly string[], wanted: string): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (sorted[middle] < wanted) low = middle + 1
    else high = middle
  }
  return low
}
