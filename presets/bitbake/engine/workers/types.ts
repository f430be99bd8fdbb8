import type { Release } from '../../releases/index.ts'
import type { Datastore } from '../language/datastore/types.ts'
import type { RecipeRef } from '../metadata/recipes/recipe-info.ts'

/** Python's logging levels as BitBake uses them. Each further -D goes one below `debug`. */
export const LOG_LEVEL = {
  debug: 10,
  verbose: 19,
  note: 20,
  plain: 21,
  verbnote: 22,
  warnonce: 29,
  warning: 30,
  erroronce: 39,
  error: 40,
  critical: 50,
} as const

export interface LogRecord {
  readonly level: number
  readonly message: string
  /** Python's name for the logger, such as `BitBake.Fetcher`. */
  readonly logger?: string
  /** The recipe file being parsed. */
  readonly recipe?: string
}

/** A host's CPython. Calls block, and Python may call back meanwhile. */
export interface Python {
  /**
   * Calls `target`, written `module:function`. Arguments and result are JSON data, with datastores anywhere in them.
   * A Python exception is thrown as a `PythonError`.
   */
  call<Result = void>(target: string, ...args: unknown[]): Result
  /**
   * Says that the host has done with a store. An object in it that holds `d` would otherwise keep both for ever, since
   * neither side's collector sees the whole cycle.
   */
  retire(data: Datastore): void
}

export interface LoadOptions {
  /** Runs at the point where BitBake takes signatures: after anonymous functions and tasks, before `RecipeParsed`. */
  readonly beforeParsedEvent?: (data: Datastore) => void
  /** Set before the recipe is read. */
  readonly variables?: Readonly<Record<string, string>>
  /** Drop notes and warnings, which the first parse has shown already. Errors still come through. */
  readonly quiet?: boolean
}

export interface LoadedRecipe {
  readonly data: Datastore
  readonly skipped: string | undefined
  /** Makes this recipe's `def` functions the current ones again, after other recipes were loaded. */
  activate(): void
}

/** A worker thread's datastores and Python, as jobs and calls see them. */
export interface Host {
  readonly release: Release
  /** While a call is being served, the process that made it (a task, say); otherwise the host's own. */
  readonly python: Python
  /** The configuration that recipes start from. Do not change it. */
  config(mc?: string): Datastore
  /** The copy of the configuration that build-wide events and functions get, and may change. */
  buildData(mc?: string): Datastore
  /** A copy of that with its keys expanded and its anonymous functions run: what `bitbake -e` shows. */
  finalisedConfig(mc?: string): Datastore
  loadRecipe(recipe: RecipeRef, options?: LoadOptions): LoadedRecipe
  log(level: number, message: string): void
}

/** Work that the main thread asks of a host. The argument and the result are structured-cloneable. */
export type Job = (host: Host, argument: never) => unknown

/** What Python reaches with `bb._bridge.call(name, ...)`. Arguments and result are as for `Python.call`. */
export type Call = (host: Host, ...args: never[]) => unknown
