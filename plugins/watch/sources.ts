// Which files a run depends on.

import { readFileSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import picomatch from 'picomatch'
import type { WatchedPaths } from 'tapbake'
import { pathMatcher } from 'tapbake/plugins/signature'
import type { WatchList } from './watched-run.ts'

const RELATIVE_PATH = /["'\s[](\.\.?\/[^"'\s,\]]+)/g
const PATTERN_SYNTAX = /[*?[\]{}()!\\]/
const LOADABLE = /\.([cm]?[jt]s|json|ya?ml)$/

export class Sources {
  /** Folders to watch with all that is below them. */
  readonly trees = new Set<string>()
  readonly files: Set<string>
  private readonly inputs: ((path: string) => boolean)[] = []
  private readonly outputs: ((path: string) => boolean)[] = []
  /** Apart, since there may be thousands. */
  private readonly plainOutputs = new Set<string>()
  private readonly root: string

  constructor(
    configFile: string,
    private readonly list: WatchList | undefined,
    added: readonly Required<WatchedPaths>[],
  ) {
    this.root = dirname(configFile)
    this.files = withImports(configFile)
    for (const file of added.flatMap(({ files }) => files)) this.files.add(file)
    // A `!` takes from its own task's outputs alone.
    const outputs = [...(list?.outputs ?? []), added.flatMap(({ ignore }) => ignore)]
    for (const patterns of outputs) {
      if (patterns.some((pattern) => PATTERN_SYNTAX.test(pattern))) this.outputs.push(pathMatcher(this.root, patterns))
      else for (const path of patterns) this.plainOutputs.add(resolve(this.root, path))
    }
    const groups = [...(list?.inputs ?? []), ...added.map(({ globs }) => globs).filter((globs) => globs.length > 0)]
    for (const patterns of new Map(groups.map((group) => [group.join('\0'), group])).values()) {
      const included = patterns.filter((pattern) => !pattern.startsWith('!'))
      for (const pattern of included)
        this.trees.add(resolve(this.root, picomatch.scan(pattern, { unescape: true }).base))
      this.inputs.push(pathMatcher(this.root, patterns))
    }
  }

  /** Tasks write outputs and state themselves, so a change there must not start another run. */
  isGenerated(file: string): boolean {
    for (let path = file; path !== dirname(path); path = dirname(path)) if (this.plainOutputs.has(path)) return true
    return file === this.list?.stateDir || this.outputs.some((matches) => matches(file))
  }

  includes(file: string): boolean {
    return !this.isGenerated(file) && (this.files.has(file) || this.inputs.some((matches) => matches(file)))
  }
}

/** The config, and the modules that it names by a relative path, and so on. This works on a broken config too. */
function withImports(configFile: string): Set<string> {
  const files = new Set([configFile])
  for (const file of files) {
    for (const [, specifier = ''] of readIfPresent(file).matchAll(RELATIVE_PATH)) {
      const path = resolve(dirname(file), specifier)
      const guesses = [
        path,
        path.replace(/js$/, 'ts'),
        `${path}.ts`,
        `${path}.js`,
        `${path}/index.ts`,
        `${path}/index.js`,
      ]
      const found = guesses.find((guess) => LOADABLE.test(guess) && isFile(guess)) ?? path
      if (LOADABLE.test(found)) files.add(found)
    }
  }
  return files
}

function readIfPresent(file: string): string {
  return isFile(file) ? readFileSync(file, 'utf8') : ''
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}
