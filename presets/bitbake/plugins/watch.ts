// Tells `--watch` what a build is made from.
import { relative, resolve, sep } from 'node:path'
import type { Plugin, WatchPlugin } from 'tapbake'
import { splitWords } from '../engine/language/datastore/values.ts'
import type { Metadata } from '../engine/workers/index.ts'
import type { SourcePaths } from '../engine/workers/types.ts'
import { isFolder } from '../is-folder.ts'
import { presetPlugin } from './hub.ts'

const NAME = 'bitbake-watch'
/** The folders that a build writes in. */
const GENERATED = ['TMPDIR', 'CACHE', 'PERSISTENT_DIR', 'DL_DIR', 'SSTATE_DIR']

export function watch(): Plugin {
  return presetPlugin(NAME, (runner, { steps }) => {
    const watcher = runner.findPlugin('watch')
    if (!watcher) return
    const sources = new MetadataWatch(watcher, runner.rootDir)
    steps.opening.tap(NAME, (options) => ({ ...options, onSources: sources.add }))
    steps.opened.tapPromise(NAME, (metadata) => sources.addConfiguration(metadata))
  })
}

class MetadataWatch {
  constructor(
    private readonly watch: WatchPlugin,
    private readonly rootDir: string,
  ) {}

  readonly add = ({ files = [], trees = [] }: SourcePaths): void => {
    const isPlain = (path: string): boolean => !path.includes('*') && !isFolder(path)
    this.watch.add({
      files: [...new Set([...files, ...trees.filter(isPlain)])],
      globs: trees.filter((path) => !isPlain(path)).map((path) => `${this.glob(path)}${isFolder(path) ? '/**' : ''}`),
    })
  }

  /** Covers the recipes and appends that are yet to be written, and leaves out what the build itself writes. */
  async addConfiguration(metadata: Metadata): Promise<void> {
    const absolute = (path: string): string => resolve(metadata.topdir, path)
    const holdsSources = (folder: string): boolean =>
      [this.rootDir, metadata.topdir, ...metadata.layerPaths].some((path) =>
        (absolute(path) + sep).startsWith(folder + sep),
      )
    for (const mc of metadata.multiconfigs) {
      const values = await metadata.data.variables(['BBFILES', ...GENERATED], mc)
      const entries = splitWords(values.BBFILES || '*.bb').map(absolute)
      const patterns = entries.map((entry) => (isFolder(entry) ? `${entry}/**/*.bb*` : entry))
      this.watch.add({
        files: patterns.filter((pattern) => !/[*?[]/.test(pattern)),
        globs: patterns.filter((pattern) => /[*?[]/.test(pattern)).map((pattern) => this.glob(pattern, '*?[]')),
        ignore: GENERATED.flatMap((name) => values[name] || [])
          .map(absolute)
          .filter((folder) => !holdsSources(folder)),
      })
    }
  }

  /** Python's globs have fewer special characters than those of `inputs`. */
  private glob(path: string, wildcards = '*'): string {
    const fromRoot = relative(this.rootDir, path) || '.'
    return fromRoot.replace(/[\\*?[\](){}!+@|]/g, (mark) => (wildcards.includes(mark) ? mark : `\\${mark}`))
  }
}
