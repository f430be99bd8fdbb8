import type { LogRecord } from '../language/log.ts'
import type { ConfigSubject, Edit, RecipeSubject } from '../metadata/edits.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import type { PythonOptions } from '../python/process.ts'
import type { PythonCall } from './hosts/startup.ts'
import type { JobArgument, JobName, JobResult } from './threads/registry.ts'

export interface SourcePaths {
  /** Read, or looked for in vain. */
  readonly files?: readonly string[]
  /** Files, whole folders and globs, as in a `file-checksums` flag. */
  readonly trees?: readonly string[]
}

/** A configuration or a recipe that is being read. */
export interface StoreAccess {
  /** Takes `NAME` and `NAME[flag]`, and sees the edits made so far. */
  read(names: readonly string[]): Promise<Record<string, string | undefined>>
  edit(edit: Edit): void
}

export type Editor<Subject> = (subject: Subject, store: StoreAccess) => Promise<void>

export interface MetadataOptions extends PythonOptions {
  /** Read before and after bitbake.conf (`-r`, `-R`). */
  readonly prefiles?: readonly string[]
  readonly postfiles?: readonly string[]
  readonly release?: string
  /** Whether `recipes.parseAll` fires SanityCheck first, as it does unless this is false. */
  readonly sanityCheck?: boolean
  /** Record each variable's history, which slows parsing. */
  readonly tracking?: boolean
  /** Set before any file is read, such as BB_CMDLINE or BB_WORKERCONTEXT. */
  readonly variables?: Readonly<Record<string, string | readonly string[]>>
  /** Run on the configuration once it is read, here and in the hosts of fakeroot tasks. */
  readonly afterConfiguration?: readonly PythonCall[]
  /** Applied to each configuration, by multiconfig, once its files and classes are read. */
  readonly configEdits?: Readonly<Record<string, readonly Edit[]>>
  /** Asked next, before the ConfigParsed event. */
  readonly editConfig?: Editor<ConfigSubject>
  /** Asked about each variant of each recipe, even a cached one, before its anonymous functions run. */
  readonly editRecipe?: Editor<RecipeSubject>
  /** Records below this level are dropped at their source. */
  readonly logLevel?: number
  readonly onLog: (record: LogRecord) => void
  /** Another `Metadata`'s request server, to use in place of a new one. */
  readonly requests?: RequestServer
  /** Called before any metadata runs, to serve requests that the configuration itself may make. */
  readonly onRequests?: (requests: RequestServer) => void
  /** Told what the configuration, the recipes and their signatures are made from, as each becomes known. */
  readonly onSources?: (paths: SourcePaths) => void
  /** Once it aborts, Python that stays busy for some seconds is ended, and what waits for it rejects. */
  readonly signal?: AbortSignal
}

export interface ParseResult {
  /** Every variant in every multiconfig, skipped ones too, in the order of their files. */
  readonly recipes: readonly RecipeInfo[]
  readonly counts: Readonly<Record<'files' | 'cached' | 'parsed' | 'targets' | 'skipped' | 'masked' | 'errors', number>>
  /** Of what was parsed in this run, with the milliseconds that each took. */
  readonly slowestRecipes: readonly (readonly [file: string, milliseconds: number])[]
  readonly slowestExpressions: readonly (readonly [code: string, milliseconds: number])[]
}

export interface HostClient {
  run<Name extends JobName>(job: Name, argument: JobArgument<Name>): Promise<JobResult<Name>>
}

/** Serves `bb._bridge.request` and `notify` on the main thread. Messages from one process start in order. */
export interface RequestServer {
  readonly address: string
  /** Replaces an earlier handler. A thrown error reaches Python as a `RequestError` with its message and its `data` property. */
  serve<Args extends unknown[]>(name: string, handler: (...args: Args) => unknown): void
}
