import type { Plugin } from 'tapbake'

declare module 'tapbake' {
  interface TaskDefinition {
    /** Runs the task's commands as a faked root. The object form adds to the plugin's `env` and `dirs`. */
    fakeroot?: boolean | Surroundings
  }
  interface Command {
    /** Its parent is a task in a worker, whose owners and variables are already as the fakeroot plugin wants. */
    readonly inWorker?: boolean
  }
  interface Plugins {
    fakeroot: FakerootPlugin
  }
}

export type Environment = Readonly<Record<string, string | undefined>>

export interface Surroundings {
  /** Variables for tasks under fakeroot. */
  readonly env?: Environment
  /** Folders that are made before a task runs under fakeroot. */
  readonly dirs?: readonly string[]
}

/** A program of your own that runs the rest of its arguments as a faked root. */
export interface Launcher {
  /** The program and its first arguments. */
  readonly command: readonly string[]
  /** Variables that the program is started with. */
  readonly commandEnv?: Environment
  /** Arguments that make the program stop its server and save its state, such as `['-S']`. */
  readonly stopArgs?: readonly string[]
}

export interface FakerootOptions extends Surroundings, Partial<Launcher> {
  /** Default: `fakeroot`, unless `command` is given. */
  readonly backend?: 'fakeroot' | 'pseudo'
  /** Variables for all other tasks. */
  readonly outsideEnv?: Environment
}

export interface Wrappable {
  readonly argv: readonly string[]
  readonly env?: Environment
  readonly cwd?: string
}

/** A faked root for a long-lived process that forks tasks. It lasts until the run ends. */
export interface FakedWorker {
  /** The options choose no launcher or back end, so the caller's serves. */
  readonly isFallback: boolean
  wrap<Wrapped extends Wrappable>(command: Wrapped): Wrapped & { readonly env: Environment }
  /** Stores what a task did. With `serverEnv`, also has a launcher stop the server that those variables select. */
  save(task: string, serverEnv?: Environment): Promise<void>
}

export interface FakerootPlugin extends Plugin {
  /** Replaces the options given, up to the first task under fakeroot. */
  configure(options: FakerootOptions): void
  /** During a run. `fallback` serves unless the options give `backend` or `command`; with neither, there is none. */
  openWorker(fallback?: Launcher): Promise<FakedWorker | undefined>
  /**
   * For an executor that starts no command per task, such as a worker that forks: makes the folders, and returns the
   * variables to set for one task. `more` adds to the plugin's options.
   */
  enter(inside: boolean, more?: Surroundings & { readonly outsideEnv?: Environment }): Environment
}
