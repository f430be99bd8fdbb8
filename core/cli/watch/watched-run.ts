import type { Plugin } from '../../types/config.ts'
import type { Task } from '../../types/task.ts'

/** Set for the runs that a watcher starts. Each is a new process, so that the config and its imports load afresh. */
export const WATCHED_VARIABLE = 'TAPBAKE_WATCHED_RUN'

/** What a run tells its watcher: paths and globs, relative to the project's root. */
export interface WatchList {
  readonly stateDir: string
  readonly inputs: readonly (readonly string[])[]
  readonly outputs: readonly string[]
}

/** In a run that a watcher started, the plugin that tells it what to watch. */
export function joinWatcher(): Plugin | undefined {
  if (!process.env[WATCHED_VARIABLE] || !process.send) return undefined
  delete process.env[WATCHED_VARIABLE]
  process.on('disconnect', () => process.exit(1))
  process.channel?.unref()
  return {
    name: 'watch',
    apply({ hooks, stateDir }) {
      hooks.runStart.tapPromise('watch', async ({ run }) => {
        const list: WatchList = {
          stateDir,
          inputs: run.tasks.map((task) => pathsOf(task, 'inputs')).filter((inputs) => inputs.length > 0),
          outputs: run.tasks.flatMap((task) => pathsOf(task, 'outputs')),
        }
        // No input is read before it is watched, so no edit falls in between.
        process.channel?.ref()
        await new Promise((resolve) => process.once('message', resolve).send?.(list))
        process.channel?.unref()
      })
    },
  }
}

function pathsOf({ definition }: Task, key: 'inputs' | 'outputs'): string[] {
  const paths = (definition as Record<string, unknown>)[key]
  return Array.isArray(paths) ? paths.filter((path) => typeof path === 'string') : []
}
