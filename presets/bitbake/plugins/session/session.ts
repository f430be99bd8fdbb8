// One command's use of a build directory: its metadata, its log, its lock and its recipes.
import { messageOf } from 'tapbake'
import { splitWords } from '../../engine/language/datastore/values.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { MetadataOptions, ParseResult } from '../../engine/workers/types.ts'
import { MetadataError, wasLogged } from '../../errors.ts'
import { HandlerEvents } from './handler-events.ts'
import { lock, unlock } from './lock.ts'
import type { BuildLog } from './log.ts'
import { StageTimes } from './stage-times.ts'
import type { Taps } from './taps.ts'

export interface SessionOptions {
  readonly metadata: Metadata
  /** What the metadata was opened with. */
  readonly metadataOptions: MetadataOptions
  readonly log: BuildLog
  readonly taps: Taps
  /** Ends the wait for the lock. */
  readonly signal: AbortSignal | undefined
  onProgress(label: string, done: number, total: number): void
  onParsed?(counts: ParseResult['counts']): void
  onClaimed(session: Session): Promise<void>
}

export class Session {
  readonly metadata: Metadata
  readonly events: HandlerEvents
  readonly times = new StageTimes()
  #claimed?: Promise<void>
  #recipes?: Promise<readonly RecipeInfo[]>

  constructor(readonly options: SessionOptions) {
    this.metadata = options.metadata
    this.events = new HandlerEvents(options.metadata, options.taps.hooks.event, (error) => {
      if (!wasLogged(error)) this.log(LOG_LEVEL.error, messageOf(error))
    })
  }

  readonly log = (level: number, message: string, logger?: string): void =>
    this.options.log.write({ level, message, logger })

  /** Makes the build directory this command's own, waiting for any other command there. */
  claim(): Promise<void> {
    const { metadata, signal, onClaimed } = this.options
    this.#claimed ??= lock(metadata, (message) => this.log(LOG_LEVEL.note, message), signal).then(() => onClaimed(this))
    return this.#claimed
  }

  async release(): Promise<void> {
    if (this.#claimed) await unlock(this.metadata)
  }

  /** Every recipe of every multiconfig. Rejects if one is broken. */
  recipes(): Promise<readonly RecipeInfo[]> {
    this.#recipes ??= this.#parse()
    return this.#recipes
  }

  /** For a session that outlasts edits to the layers: the next `recipes` looks at their files again. */
  forgetRecipes(): void {
    this.#recipes = undefined
    this.metadata.recipes.forgetFiles()
  }

  /** The targets of a command that names none. */
  async defaultTargets(): Promise<string[]> {
    return splitWords((await this.metadata.data.variables(['BBTARGETS'])).BBTARGETS)
  }

  async #parse(): Promise<readonly RecipeInfo[]> {
    const { metadata, events, times, options } = this
    await this.claim()
    await events.refresh()
    const result = await times.measure('parsing', () =>
      metadata.recipes.parseAll((done, total) => options.onProgress('Parsing recipes', done, total)),
    )
    times.parsed = result
    events.tell(() => ({ type: 'bb.event.ParseCompleted', ...result.counts }))
    options.onParsed?.(result.counts)
    if (result.counts.errors > 0) throw new MetadataError('Stopping, because of the errors above')
    return result.recipes
  }
}
