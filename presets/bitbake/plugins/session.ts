import { getPriority, setPriority } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatDuration, messageOf, type Runner, type Span } from 'tapbake'
import { serveTerminal } from '../commands/console/attach-terminal.ts'
import type { AmbiguousProvider, MissingProvider, ProviderListener } from '../engine/graph/types.ts'
import { splitWords } from '../engine/language/datastore/values.ts'
import { LOG_LEVEL } from '../engine/language/log.ts'
import type { RecipeInfo } from '../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../engine/workers/index.ts'
import type { MetadataOptions, ParseResult } from '../engine/workers/types.ts'
import { MetadataError, wasLogged } from '../errors.ts'
import { type Services, startServices } from '../services/index.ts'
import { HandlerEvents } from './handler-events.ts'
import { describeAmbiguous, describeMissing } from './provider-messages.ts'

const LOCK_RETRY_MS = 100
const PROFILE_WIDTH = 160

export interface SessionOptions {
  readonly metadata: Metadata
  /** What the metadata was opened with. Its `onLog` gets the session's messages too. */
  readonly metadataOptions: MetadataOptions
  readonly signal?: AbortSignal
  /** False if the output goes to a client, and not to this process's terminal. */
  readonly ownsTerminal?: boolean
  onProgress(label: string, done: number, total: number): void
  onParsed?(counts: ParseResult['counts']): void
}

/** One command's use of a build directory: its lock, its services and its recipes. */
export class Session {
  readonly metadata: Metadata
  readonly events: HandlerEvents
  services: Services | undefined
  #parsed?: ParseResult
  readonly #spans: Span[] = []
  #claimed?: Promise<void>
  #recipes?: Promise<readonly RecipeInfo[]>

  constructor(readonly options: SessionOptions) {
    this.metadata = options.metadata
    serveTerminal(this.metadata.requests, options.ownsTerminal ?? true, (text) => this.log(LOG_LEVEL.warning, text))
    this.events = new HandlerEvents(options.metadata, (error) => this.logFailure(error))
  }

  readonly log = (level: number, message: string, logger?: string): void =>
    this.options.metadataOptions.onLog({ level, message, logger })

  logFailure(error: unknown): void {
    if (!wasLogged(error)) this.log(LOG_LEVEL.error, messageOf(error))
  }

  async timed<Result>(name: string, work: () => Result | Promise<Result>): Promise<Result> {
    const startedAt = Date.now()
    try {
      return await work()
    } finally {
      this.#spans.push({ name, track: 'bitbake', startedAt, durationMs: Date.now() - startedAt })
    }
  }

  /** Gives `--profile` the stages so far, and the recipes and expressions that took longest to parse. */
  reportProfile(runner: Runner): void {
    const line = ([name, milliseconds]: readonly [string, number]): string =>
      `${formatDuration(milliseconds).padStart(7)}  ${name.replace(/\s+/g, ' ').slice(0, PROFILE_WIDTH)}`
    const spans = this.#spans.splice(0)
    const lines = spans.map(({ name, durationMs }) => line([name, durationMs]))
    runner.emit({ type: 'profile', spans, title: 'Before the first task:', lines })
    const { slowestRecipes = [], slowestExpressions = [] } = this.#parsed ?? {}
    for (const [kind, slowest] of Object.entries({ recipes: slowestRecipes, expressions: slowestExpressions })) {
      if (slowest.length > 0) runner.emit({ type: 'profile', title: `Slowest ${kind}:`, lines: slowest.map(line) })
    }
  }

  /** Makes the build directory this command's own, waiting for any other command there. */
  claim(): Promise<void> {
    this.#claimed ??= (async () => {
      await this.#lock()
      await this.#applyNiceLevel()
      this.services = await startServices(this.metadata, (warning) => this.log(LOG_LEVEL.warning, warning))
    })()
    return this.#claimed
  }

  /** Every recipe of every multiconfig. Rejects if one is broken. */
  recipes(): Promise<readonly RecipeInfo[]> {
    this.#recipes ??= this.#parse()
    return this.#recipes
  }

  /** The targets of a command that names none. */
  async defaultTargets(): Promise<string[]> {
    return splitWords((await this.metadata.data.variables(['BBTARGETS'])).BBTARGETS)
  }

  /** Reports the problems of choosing providers to the user and to event handlers. */
  providerListener(missingLevel: number = LOG_LEVEL.error): ProviderListener {
    return {
      log: (level, message) => this.log(level, message, 'BitBake.Provider'),
      missing: (problem: MissingProvider) => {
        const { name, namespace, wantedBy, reasons, nearNames } = problem
        this.log(missingLevel, describeMissing(problem), 'BitBake.Provider')
        const args = [name, namespace === 'runtime', wantedBy.map(({ id }) => id), reasons, nearNames]
        this.events.post('bb.event.NoProvider', args)
      },
      ambiguous: (choice: AmbiguousProvider) => {
        this.log(LOG_LEVEL.note, describeAmbiguous(choice), 'BitBake.Provider')
        this.events.post('bb.event.MultipleProviders', [choice.name, choice.candidates, choice.namespace === 'runtime'])
      },
    }
  }

  /** Leaves the metadata open. */
  async close(): Promise<void> {
    this.events.post('bb.cooker.CookerExit', [])
    await this.events.settled()
    if (!this.#claimed) return
    await this.services?.stop()
    // If the host has died, the lock has gone with it.
    await this.metadata.hosts.primary.run('build.unlock', this.#lockFile).catch(() => undefined)
  }

  get #lockFile(): string {
    return join(this.metadata.topdir, 'bitbake.lock')
  }

  async #lock(): Promise<void> {
    for (let waited = false; ; waited = true) {
      const holder = await this.metadata.hosts.primary.run('build.tryLock', { path: this.#lockFile, pid: process.pid })
      if (holder === null) return
      if (!waited)
        this.log(LOG_LEVEL.note, `Waiting for process ${holder || '(unknown)'}, which holds ${this.#lockFile}`)
      await sleep(LOCK_RETRY_MS, undefined, { signal: this.options.signal })
    }
  }

  async #applyNiceLevel(): Promise<void> {
    const { BB_NICE_LEVEL: text } = await this.metadata.data.variables(['BB_NICE_LEVEL'])
    if (!text) return
    if (!/^\s*[-+]?\d+\s*$/.test(text)) throw new MetadataError(`BB_NICE_LEVEL is '${text}', which is not a number`)
    const level = Math.max(-20, Math.min(19, Number(text)))
    try {
      setPriority(level)
    } catch {
      this.log(LOG_LEVEL.warning, `BB_NICE_LEVEL is ${text}, but this user may not go below ${getPriority()}`)
      return
    }
    await this.metadata.hosts.primary.run('build.setNiceLevel', level)
  }

  async #parse(): Promise<readonly RecipeInfo[]> {
    const { metadata, events, options } = this
    await this.claim()
    await events.refresh()
    const result = await this.timed('parsing', () =>
      metadata.recipes.parseAll((done, total) => options.onProgress('Parsing recipes', done, total)),
    )
    this.#parsed = result
    options.onParsed?.(result.counts)
    if (result.counts.errors > 0) throw new MetadataError('Stopping, because of the errors above')
    return result.recipes
  }
}
