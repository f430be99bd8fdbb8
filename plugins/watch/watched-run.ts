// A run that a watcher started: it tells the watcher what to watch.

import { lstatSync, realpathSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Runner, Task, WatchedPaths, WatchPlugin } from 'tapbake'
import type {} from 'tapbake/plugins/signature'

/** Set for the runs that a watcher starts. Each is a new process, so that the config and its imports load afresh. */
export const WATCHED_VARIABLE = 'TAPBAKE_WATCHED_RUN'

/** What the tasks of a run declare: paths and globs, relative to the project's root. */
export interface WatchList {
  readonly stateDir: string
  readonly inputs: readonly (readonly string[])[]
  readonly outputs: readonly (readonly string[])[]
}

/** What a run tells its watcher. Added files and ignored paths are absolute. */
export type WatchMessage = { readonly list: WatchList } | { readonly added: Required<WatchedPaths> }

export type WatcherMessage = 'watching' | 'superseded'

export type Informant = Pick<WatchPlugin, 'add' | 'apply' | 'superseded'>

let informant: Informant | undefined

/** Undefined unless a watcher started this process. */
export function joinWatcher(): Informant | undefined {
  if (!process.env[WATCHED_VARIABLE] || !process.send) return informant
  delete process.env[WATCHED_VARIABLE]
  informant = createInformant()
  return informant
}

function createInformant(): Informant {
  let superseded = false
  let onHeard = (): void => {}
  process.on('disconnect', () => process.exit(1))
  process.on('message', (message: WatcherMessage) => {
    superseded ||= message === 'superseded'
    // Sent from here, the signal cannot overtake its reason.
    if (message === 'superseded') process.kill(process.pid, 'SIGTERM')
    else onHeard()
  })
  process.channel?.unref()

  let heard = Promise.resolve()
  const tell = (message: () => WatchMessage): Promise<void> => {
    heard = heard.then(async () => {
      await applied
      process.channel?.ref()
      await new Promise<void>((answered) => {
        onHeard = answered
        process.send?.(message())
      })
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
    get superseded() {
      return superseded
    },
    add({ files = [], globs = [], ignore = [] }) {
      const absolute = (path: string): string => resolve(root, path)
      void tell(() => ({
        added: { files: files.map(absolute).flatMap(withLinkTarget), globs, ignore: ignore.map(absolute) },
      }))
    },
    apply(runner) {
      const { hooks, rootDir, stateDir } = runner
      watchFoundInputs(runner, this)
      root = rootDir
      markApplied()
      // No input is read before it is watched, so no edit falls in between.
      hooks.runStart.tapPromise('watch', ({ run }) =>
        tell(() => ({
          list: {
            stateDir,
            inputs: run.tasks.map((task) => pathsOf(task, 'inputs')).filter((inputs) => inputs.length > 0),
            outputs: run.tasks.map((task) => pathsOf(task, 'outputs')).filter((outputs) => outputs.length > 0),
          },
        })),
      )
      hooks.runEnd.tapPromise({ name: 'watch', stage: 1000 }, () => heard)
    },
  }
}

/** Such as the headers that a depfile names. */
function watchFoundInputs(runner: Runner, watcher: Pick<Informant, 'add'>): void {
  const signature = runner.findPlugin('signature')
  if (!signature) return
  const known = new Set<string>()
  runner.hooks.taskEnd.tapPromise({ name: 'watch', stage: 1000 }, async ({ task }) => {
    // A task that cannot be assessed has failed for that reason already.
    const assessment = await signature.assess(task).catch(() => undefined)
    if (assessment?.declaredHash === undefined) return
    const files = (await signature.listInputs(task)).filter((file) => !known.has(file))
    for (const file of files) known.add(file)
    if (files.length > 0) watcher.add({ files })
  })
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
