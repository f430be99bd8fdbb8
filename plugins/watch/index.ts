// `--watch`: runs the tasks again when a file that they depend on changes.
import { type PluginFlag, parseOptions, type WatchPlugin } from 'tapbake'
import * as v from 'valibot'
import { joinWatcher } from './watched-run.ts'

const NAME = 'watch'

const FLAG: PluginFlag = {
  type: 'boolean',
  alias: 'w',
  conflicts: ['list', 'graph', 'why'],
  describe: 'Run again when an input or the config changes',
  supervise: ({ args, configFile }) =>
    joinWatcher() ? undefined : import('./watcher.ts').then(({ watchAndRun }) => watchAndRun(args, configFile)),
}

export function watch(options?: Record<string, never>): WatchPlugin {
  parseOptions(NAME, v.strictObject({}), options)
  const informant = joinWatcher()
  return {
    // Other plugins tell by `findPlugin('watch')` whether files are being watched.
    name: informant ? NAME : `${NAME}-flag`,
    commandLine: { flags: { watch: FLAG } },
    get superseded() {
      return informant?.superseded ?? false
    },
    add: (paths) => informant?.add(paths),
    apply: (runner) => informant?.apply(runner),
  }
}

export default watch
