// What a user writes.
import type { Flags } from './flags.ts'
import type { CommandLine, Entry, Plugin, Runner } from './runner.ts'
import type { TaskDefinition } from './task.ts'

/** A task as a config may write it. Numbers in `env` become text. */
export interface WrittenTask extends Omit<TaskDefinition, 'env'> {
  env?: Readonly<Record<string, string | number>>
}

export interface Config {
  /** For editors; tapbake does not read it. */
  $schema?: string
  presets?: readonly Entry<Preset>[]
  plugins?: readonly Entry<Plugin>[]
  /** A string stands for `{ run: string }`. */
  tasks?: Record<string, TaskDefinition | WrittenTask | string>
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
  readonly commandLine?: CommandLine
  apply?(runner: Runner): void | Promise<void>
}

export interface RunnerOptions {
  /** Where the search for a config starts. With `config`, the project's root. Default: the current folder. */
  cwd?: string
  /** An inline config: no file is looked for, and no loader is imported. */
  config?: Config
  configFile?: string
  /** The project's root, where the paths in the config start. Default: the config's folder. */
  rootDir?: string
  /** Applied before the config's presets, as if listed first. */
  presets?: readonly Entry<Preset>[]
  /** Applied after the config's plugins, as if listed last. */
  plugins?: readonly Entry<Plugin>[]
  /** What plugins find in `runner.flags`. */
  flags?: Flags
  /** The environment that tasks start from. Default: `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
}
