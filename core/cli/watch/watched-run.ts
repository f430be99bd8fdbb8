import { lstatSync, realpathSync } from 'node:fs'
import { resolve } from 'node:path'
import type { WatchedPaths, WatchPlugin } from '../../types/runner.ts'
import type { Task } from '../../types/task.ts'

/** Set for the runs that a watcher starts. Each is a new process, so that the config and its imports load afresh. */
export const WATCHED_VARIABLE = 'TAPBAKE_WATCHED_RUN'

/** What the tasks of a run declare: paths and globs, relative to the project's root. */
export interface WatchList {
  readonly stateDir: string
  readonly inputs: readonly (readonly string[])[]
  readonly outputs: readonly string[]
}

/** What a run tells its watcher. Added files and ignored paths are absolute. */
export type WatchMessage = { readonly list: WatchList } | { readonly added: Required<WatchedPaths> }

/** In a run that a watcher started, the plugin that tells it what to watch. */
export function joinWatcher(): WatchPlugin | undefined {
  if (!process.env[WATCHED_VARIABLE] || !process.send) return undefined
  delete process.env[WATCHED_VARIABLE]
  process.on('disconnect', () => process.exit(1))
  process.channel?.unref()

  let heard = Promise.resolve()
  const tell = (message: () => WatchMessage): Promise<void> => {
    heard = heard.then(async () => {
      await applied
      process.channel?.ref()
      await new Promise((answered) => process.once('message', answered).send?.(message()))
      process.channel?.unref()
    })
    return heard
  }
  // Other plugins are applied first, and may add paths before the root is known.
  let root = ''
  let markApplied = (): void => {}
  const applied = new Promise<void>((done) => {
    markApplied = done
  })

  return {
    name: 'watch',
    add({ files = [], globs = [], ignore = [] }) {
      const absolute = (path: string): string => resolve(root, path)
      void tell(() => ({
        added: { files: files.map(absolute).flatMap(withLinkTarget), globs, ignore: ignore.map(absolute) },
      }))
    },
    apply({ hooks, rootDir, stateDir }) {
      root = rootDir
      markApplied()
      // No input is read before it is watched, so no edit falls in between.
      hooks.runStart.tapPromise('watch', ({ run }) =>
        tell(() => ({
          list: {
            stateDir,
            inputs: run.tasks.map((task) => pathsOf(task, 'inputs')).filter((inputs) => inputs.length > 0),
            outputs: run.tasks.flatMap((task) => pathsOf(task, 'outputs')),
          },
        })),
      )
      hooks.runEnd.tapPromise({ name: 'watch', stage: 1000 }, () => heard)
    },
  }
}

function withLinkTarget(path: string): string[] {
  try {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? [path, realpathSync(path)] : [path]
  } catch {
    return [path]
  }
}

function pathsOf({ definition }: Task, key: 'inputs' | 'outputs'): string[] {
  const paths = (definition as Record<string, unknown>)[key]
  return Array.isArray(paths) ? paths.filter((path) => typeof path === 'string') : []
}
