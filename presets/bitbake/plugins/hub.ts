// The plugin "bitbake". It opens the build directory, and holds what the preset's other plugins share.
import { resolve } from 'node:path'
import { AsyncSeriesHook, SyncHook, SyncWaterfallHook } from 'tapable'
import { BuildError, type DefineTasksContext, type Plugin, type Run, type Runner } from 'tapbake'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { type Metadata, openMetadata } from '../engine/workers/index.ts'
import type { MetadataOptions, ParseResult } from '../engine/workers/types.ts'
import { MetadataError, wasLogged } from '../errors.ts'
import type { BitbakeOptions, BitbakePlugin, Variables } from '../types.ts'
import type { Build } from './build/build.ts'
import type { BuildRequest } from './build/request.ts'
import { serveTerminal } from './session/attach-terminal.ts'
import { BuildLog } from './session/log.ts'
import { Session } from './session/session.ts'
import { Taps } from './session/taps.ts'

export const HUB_NAME = 'bitbake'
/** Late, so that the tasks of other plugins are not taken for recipes. */
export const DEFINING_STAGE = 50

/** How a command wants the build directory opened. */
export interface Visit {
  readonly log: BuildLog
  /** In place of what the preset would choose. Files to read come after those of the preset's options. */
  readonly metadata?: Partial<Omit<MetadataOptions, 'onLog'>>
  /** For a command that keeps the metadata open between its visits. */
  openMetadata?(options: MetadataOptions): Promise<Metadata>
  /** Aborts when the command gives up, after which nothing waits for the layers' Python. */
  readonly signal?: AbortSignal
  /** False for a command that only shows things. */
  readonly keepsConsoleLog?: boolean
  /** False if the output goes to a client, and not to this process's terminal. */
  readonly ownsTerminal?: boolean
  /** For progress outside a run. */
  onProgress?(label: string, done: number, total: number): void
  onParsed?(counts: ParseResult['counts']): void
}

/** Its cause is in the log already. */
export class ReportedError extends BuildError {}

/** A fault in the metadata is the user's to mend, not a plugin's failure. */
export async function blamingMetadata<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work()
  } catch (error) {
    if (wasLogged(error)) throw new ReportedError('Stopped by the error above.', { cause: error })
    throw error instanceof MetadataError ? new BuildError(error.message, { cause: error }) : error
  }
}

export class Hub implements BitbakePlugin {
  readonly name = HUB_NAME
  readonly #taps = new Taps()
  readonly hooks = this.#taps.hooks
  /** The life of a session, for the preset's own plugins. It may outlast many runs, or have none. */
  readonly steps = {
    starting: new SyncHook<[Visit]>(['visit']),
    /** This and `opened` come twice if the log turns out to want more detail. */
    opening: new SyncWaterfallHook<[MetadataOptions]>(['options']),
    opened: new AsyncSeriesHook<[Metadata, Visit]>(['metadata', 'visit']),
    claimed: new AsyncSeriesHook<[Session]>(['session']),
    /** Before the metadata closes, and also if it never opened. */
    closing: new AsyncSeriesHook<[]>(),
  }
  session: Session | undefined
  /** What a command asks of the present run. Without it, the run's targets say. */
  request: BuildRequest | undefined
  /** From `defineTasks` to `runEnd`, if the run has recipe tasks. */
  build: Build | undefined
  #runner!: Runner
  #run: Run | undefined
  #visit: Visit | undefined
  #opening: Promise<Metadata> | undefined

  constructor(readonly options: BitbakeOptions) {}

  apply(runner: Runner): void {
    this.#runner = runner
    const { hooks } = runner
    let closesSession = false
    hooks.defineTasks.tap({ name: HUB_NAME, stage: -1000 }, ({ run }) => {
      this.#run = run
      closesSession = !this.#visit
    })
    hooks.plan.tap({ name: HUB_NAME, stage: -55 }, ({ run }) => {
      if (run.options.profile) this.session?.times.report(runner)
    })
    hooks.runEnd.tapPromise({ name: HUB_NAME, stage: 200 }, async ({ result }) => {
      const log = this.#visit?.log
      this.#run = this.build = undefined
      if (!closesSession || !log) return
      await this.close()
      if (log.errors > 0 && result.status === 'succeeded')
        throw new BuildError('The metadata reported errors, shown above.')
    })
  }

  async variables(names: readonly string[], multiconfig?: string): Promise<Variables> {
    if (this.#taps.isEditing)
      throw new Error('while metadata is being parsed, use the `variables` that the tap is given')
    if (!this.session) throw new Error('variables can be read only during a run that has recipe tasks')
    return this.session.metadata.data.variables(names, multiconfig)
  }

  /** The command's session, or else one that ends with the run. */
  async sessionFor({ signal, options }: Run): Promise<Session> {
    const visit = { log: new BuildLog(), metadata: { signal }, keepsConsoleLog: !options.graphOnly }
    return this.session ?? this.open(visit, signal)
  }

  /** Call `close` afterwards, even if this rejects. */
  async open(visit: Visit, signal = visit.signal): Promise<Session> {
    const { log, ownsTerminal = true, onParsed } = visit
    this.#visit = visit
    this.steps.starting.call(visit)
    let { metadata, metadataOptions } = await this.#read(visit)
    if (log.lowestLevel < (metadataOptions.logLevel ?? 0)) {
      // BB_LOGCONFIG asks for records that are being dropped at their source.
      await log.flush()
      await metadata.close()
      ;({ metadata, metadataOptions } = await this.#read(visit))
    }
    serveTerminal(metadata.requests, ownsTerminal, (message) => log.write({ level: LOG_LEVEL.warning, message }))
    this.session = new Session({
      metadata,
      metadataOptions,
      log,
      taps: this.#taps,
      signal,
      onParsed,
      onClaimed: (session) => this.steps.claimed.promise(session),
      onProgress: (label, done, total) =>
        this.#run
          ? this.#runner.emit({ type: 'progress', label, done, total })
          : visit.onProgress?.(label, done, total),
    })
    return this.session
  }

  async close(): Promise<void> {
    const [session, opening] = [this.session, this.#opening]
    // After an interrupt the host may be busy for long, and closing the metadata frees the lock anyway.
    const awaited = this.#visit?.signal?.aborted ? undefined : session
    this.session = this.#visit = this.#opening = undefined
    try {
      awaited?.events.post('bb.cooker.CookerExit', [])
      await awaited?.events.settled()
      await this.steps.closing.promise()
      await awaited?.release()
    } finally {
      await (await opening?.catch(() => undefined))?.close()
    }
  }

  /** A request with the preset's options filled in. */
  withOptions(request: BuildRequest): BuildRequest {
    const { assumeProvided = [], setscene } = this.options
    return {
      ...request,
      assumeProvided: [...assumeProvided, ...(request.assumeProvided ?? [])],
      setscene: request.setscene ?? setscene,
    }
  }

  /** Calls `use` in each run that has recipe tasks, once they are defined. */
  whenDefined(name: string, use: (build: Build, context: DefineTasksContext) => unknown): void {
    this.#runner.hooks.defineTasks.tapPromise({ name, stage: DEFINING_STAGE }, async (context) => {
      const { build } = this
      if (build) await blamingMetadata(() => use(build, context))
    })
  }

  async #read(visit: Visit): Promise<{ metadata: Metadata; metadataOptions: MetadataOptions }> {
    const { rootDir, env } = this.#runner
    const { buildDir = '', release, read = [], postread = [] } = this.options
    const { log, metadata: chosen = {}, openMetadata: open = openMetadata } = visit
    const fromRoot = (path: string): string => resolve(rootDir, path)
    const metadataOptions = this.steps.opening.call({
      cwd: fromRoot(buildDir),
      env,
      release,
      ...this.#taps.editors,
      ...chosen,
      prefiles: [...read.map(fromRoot), ...(chosen.prefiles ?? [])],
      postfiles: [...postread.map(fromRoot), ...(chosen.postfiles ?? [])],
      logLevel: log.lowestLevel,
      onLog: log.write,
    })
    this.#opening = open(metadataOptions)
    const metadata = await this.#opening
    await this.steps.opened.promise(metadata, visit)
    return { metadata, metadataOptions }
  }
}

export function findHub(runner: Runner): Hub | undefined {
  const found = runner.findPlugin(HUB_NAME)
  return found instanceof Hub ? found : undefined
}

/** One of the preset's plugins. All of them rest when "bitbake" is turned off. */
export function presetPlugin(name: string, apply: (runner: Runner, hub: Hub) => void): Plugin {
  return {
    name,
    apply(runner) {
      const hub = findHub(runner)
      if (hub) apply(runner, hub)
    },
  }
}
