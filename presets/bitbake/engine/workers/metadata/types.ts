import type { Release } from '../../../releases/index.ts'
import type { RecipeInfo, RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { JobArgument, JobName, JobResult } from '../registry.ts'
import type { LogRecord } from '../types.ts'

export interface PythonCommand {
  readonly argv: readonly string[]
  readonly env: Readonly<Record<string, string>>
}

export interface SourcePaths {
  /** Read, or looked for in vain. */
  readonly files?: readonly string[]
  /** Files, whole folders and globs, as in a `file-checksums` flag. */
  readonly trees?: readonly string[]
}

export interface MetadataOptions {
  readonly cwd: string
  /** The caller's whole environment, before filtering. */
  readonly env: Readonly<Record<string, string | undefined>>
  /** Read before and after bitbake.conf (`-r`, `-R`). */
  readonly prefiles?: readonly string[]
  readonly postfiles?: readonly string[]
  readonly release?: string
  /** Whether `parseRecipes` fires SanityCheck first, as it does unless this is false. */
  readonly sanityCheck?: boolean
  /** Record each variable's history, which slows parsing. */
  readonly tracking?: boolean
  /** Set before any file is read, such as BB_CMDLINE or BB_WORKERCONTEXT. */
  readonly variables?: Readonly<Record<string, string | readonly string[]>>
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
  /** Changes how Python is started, to put it under fakeroot. */
  readonly wrapPython?: (command: PythonCommand) => PythonCommand
}

export interface Layer {
  readonly collection: string
  /** The BBLAYERS entry whose layer.conf declared the collection. */
  readonly path: string | undefined
  readonly pattern: string
  readonly priority: number
}

export interface RecipeFiles {
  /** In order of rising priority, masked files left out. */
  readonly recipes: readonly (Omit<RecipeRef, 'variant'> & { readonly priority: number })[]
  readonly appends: readonly string[]
  /** Appends that match no recipe. */
  readonly dangling: readonly string[]
  readonly masked: number
  /** Layers whose pattern matches no file, though it is meant to. */
  readonly emptyLayers: readonly Layer[]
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

/**
 * A build directory's configuration and recipes, seen from the main thread. `openMetadata` in ./index.ts gives one.
 * Faults in the metadata reject with a `MetadataError` (../errors.ts), whose message is ready to print.
 */
export interface Metadata {
  readonly release: Release
  readonly topdir: string
  /** '' first, then BBMULTICONFIG. */
  readonly multiconfigs: readonly string[]
  /** BBLAYERS. */
  readonly layerPaths: readonly string[]
  readonly layers: readonly Layer[]
  /** The host that read the configuration, and where build-wide Python runs. */
  readonly primary: HostClient
  readonly requests: RequestServer
  readonly onSources: MetadataOptions['onSources']

  /** The primary host and up to `count - 1` more, which are started on first use as forks of it. */
  hosts(count: number): Promise<HostClient[]>
  /** Runs a job for each argument on up to BB_NUMBER_PARSE_THREADS hosts. */
  spread<Name extends JobName>(
    job: Name,
    args: readonly JobArgument<Name>[],
    onDone?: (result: JobResult<Name>) => void,
  ): Promise<JobResult<Name>[]>

  /** Expanded values from the build's copy of a configuration, or from a recipe. */
  variables(names: readonly string[], from?: string | RecipeRef): Promise<Record<string, string | undefined>>
  /** The same for every variable whose name starts with one of the prefixes. */
  variablesWithPrefix(prefixes: readonly string[], mc?: string): Promise<Record<string, string>>
  /** Sets variables in the build's copy of every configuration, on the primary host. */
  setBuildVariables(values: NonNullable<MetadataOptions['variables']>): Promise<void>
  /** Fires `type(...args)`, such as `bb.event.BuildStarted`, at the handlers of one configuration. */
  fireEvent(type: string, args: readonly unknown[], mc?: string): Promise<void>
  /** The text of `bitbake -e`, for a configuration or a recipe. Histories need `tracking`. */
  environment(from?: string | RecipeRef): Promise<string>

  recipeFiles(mc?: string): Promise<RecipeFiles>
  /** Fires SanityCheck, parses what the cache lacks, and fires ReachableStamps. Broken recipes and dangling appends are logged as errors and counted. */
  parseRecipes(onProgress?: (done: number, total: number) => void): Promise<ParseResult>
  /** Parses one file with its appends, whether or not BBFILES lists it. */
  parseFile(file: string, mc?: string): Promise<RecipeInfo[]>

  /** False once a file that the configuration read, or looked for, has changed. Recipes are checked at each parse. */
  isCurrent(): Promise<boolean>
  /** Forgets what the last build did to its copy of the configuration, and which recipe files there were. */
  reset(): Promise<void>
  close(): Promise<void>
}
