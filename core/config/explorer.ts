// cosmiconfig's explorers, made without `cosmiconfig()`. That function first parses the current folder's package.json
// as strict JSON and runs any `.config/config.js` there, so a file that is not ours could stop every command.
import type { PublicExplorer, PublicExplorerSync } from 'cosmiconfig'
import * as asynchronous from 'cosmiconfig/dist/Explorer.js'
import * as synchronous from 'cosmiconfig/dist/ExplorerSync.js'

export const SCRIPTS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs']
export const DATA = ['.json', '.yaml', '.yml']

interface Settings {
  readonly searchPlaces?: readonly string[]
  /** Without this, a search stays in its first folder. */
  readonly stopDir?: string
  /** Reads the file itself, since cosmiconfig takes every file for UTF-8. Null says that it holds no config. */
  load(path: string): unknown
}

type Made<Explorer> = new (options: object) => Explorer

function optionsFrom({ searchPlaces = [], stopDir, load }: Settings): object {
  return {
    moduleName: 'tapbake',
    searchPlaces,
    stopDir,
    searchStrategy: stopDir ? 'global' : 'none',
    ignoreEmptySearchPlaces: false,
    mergeImportArrays: true,
    loaders: { default: load },
    transform: (result: unknown) => result,
  }
}

export function createSearcher(settings: Settings): PublicExplorerSync {
  return new (synchronous as object as { ExplorerSync: Made<PublicExplorerSync> }).ExplorerSync(optionsFrom(settings))
}

export function createLoader(settings: Settings): PublicExplorer {
  return new (asynchronous as object as { Explorer: Made<PublicExplorer> }).Explorer(optionsFrom(settings))
}
