// A host as the engine's layers see it. ../workers/hosts/context.ts provides it.

import type { Release } from '../../releases/index.ts'
import type { Dialect } from '../language/datastore/dialect.ts'
import type { Store } from '../language/datastore/store.ts'
import type { Datastore } from '../language/datastore/types.ts'
import type { Python } from '../language/python.ts'
import type { Files } from '../language/reading/files.ts'
import type { Reader } from '../language/reading/reader.ts'
import type { AnonymousPython } from '../python/anonymous-python.ts'
import type { Connection } from '../python/connection.ts'
import type { Events } from '../python/events.ts'
import type { Layer } from './layers/types.ts'
import type { RecipeRef } from './recipes/recipe-info.ts'

export interface LoadOptions {
  /** Runs at the point where BitBake takes signatures: after anonymous functions and tasks, before `RecipeParsed`. */
  readonly beforeParsedEvent?: (data: Datastore) => void
  /** The store to read the recipe into, in place of a copy of the configuration. It may hold anything. */
  readonly into?: Store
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
  /** False under TAPBAKE_NO_SHORTCUTS. */
  readonly takesShortcuts: boolean
  /** While a call is being served, the process that made it (a task, say); otherwise the host's own. */
  readonly python: Python
  readonly events: Events
  /** The configuration that recipes start from. Do not change it. */
  config(mc?: string): Datastore
  /** The copy of the configuration that build-wide events and functions get, and may change. */
  buildData(mc?: string): Datastore
  /** A copy of that with its keys expanded and its anonymous functions run: what `bitbake -e` shows. */
  finalisedConfig(mc?: string): Datastore
  loadRecipe(recipe: RecipeRef, options?: LoadOptions): LoadedRecipe
  log(level: number, message: string): void
}

/** Each runs `work` with another process as the host's `python`. */
export interface SeparatePythons {
  /** The process that tasks are forked from. It is as the configuration left it, so nothing impure may run there. */
  inPristine<Result>(work: () => Result): Result
  /** A fork of that one, which ends with `work`. */
  inThrowaway<Result>(work: () => Result): Result
  /** The process that reads this command's recipes for their summaries and hashes. */
  inParser<Result>(work: () => Result): Result
}

/** A host, with the parts that only reading metadata needs. */
export interface ParsingHost extends Host {
  readonly workingFolder: string
  readonly dialect: Dialect
  readonly files: Files
  readonly reader: Reader
  readonly anonymous: AnonymousPython
  readonly pythons: SeparatePythons
  /** By multiconfig. */
  readonly configs: ReadonlyMap<string, Store>
  readonly layers: readonly Layer[]
  readonly python: Connection
  config(mc?: string): Store
  log(level: number, message: string, logger?: string): void
  /** Tells a configuration's handlers that it has been read. */
  announce(data: Store): void
}

/** Work that the main thread asks of a host. The argument and the result are structured-cloneable. */
export type Job = (host: ParsingHost, argument: never) => unknown

/** What Python reaches with `bb._bridge.call(name, ...)`. Arguments and result are as for `Python.call`. */
export type Call = (host: ParsingHost, ...args: never[]) => unknown
