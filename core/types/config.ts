import type { Runner } from './runner.ts'
import type { TaskDefinition } from './task.ts'

export interface Plugin {
  /** Unique in a runner: a later plugin of the same name replaces the earlier one, in its place. */
  readonly name: string
  apply(runner: Runner): void | Promise<void>
}

/** Plugins by name, for `runner.findPlugin`. A plugin with an API adds itself by module augmentation. */
export interface Plugins {
  watch: WatchPlugin
}

/** Relative paths start at the project's root. */
export interface WatchedPaths {
  /** Exact paths. They need not exist yet. */
  readonly files?: readonly string[]
  /** Patterns, as in a task's `inputs`. */
  readonly globs?: readonly string[]
  /** Files and folders that the run writes: no change in them starts another. */
  readonly ignore?: readonly string[]
}

/** Present only under `--watch`. */
export interface WatchPlugin extends Plugin {
  /** Watches more than the tasks' `inputs`. The files may have been read already: an edit since the run began counts. */
  add(paths: WatchedPaths): void
}

/**
 * An object, a name (built-in, package or `./path`), or `[name, options]`. `[name, false]` turns off what a preset
 * added. The default export of a named module is the object, or a function from options to it.
 */
export type Entry<T> = T | string | readonly [name: string, options?: unknown] | false | null | undefined

export interface Config {
  presets?: readonly Entry<Preset>[]
  plugins?: readonly Entry<Plugin>[]
  /** A string stands for `{ run: string }`. */
  tasks?: Record<string, TaskDefinition | string>
  /** What runs when no task is named. Default: the task called `default`, else `all`. */
  defaultTasks?: readonly string[]
  /** How many tasks run at once. Default: the number of processors. */
  jobs?: number
  /** Where logs, stamps and the lock go, relative to the project's root. Default: `.tapbake`. */
  stateDir?: string
}

/** A named config that others build on. With `apply` it is also a plugin, applied after its own `plugins`. */
export interface Preset extends Config {
  readonly name: string
  apply?(runner: Runner): void | Promise<void>
}

/** The config with its presets folded in. */
export interface ResolvedConfig {
  /** A `config` tap may add to these. */
  plugins: Entry<Plugin>[]
  tasks: Record<string, TaskDefinition>
  defaultTasks?: readonly string[]
  jobs?: number
}
