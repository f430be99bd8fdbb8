// Sends each log record where it belongs: the screen, BB_CONSOLELOG and the handlers of BB_LOGCONFIG.
import { appendFileSync, closeSync, mkdirSync, openSync, rmSync, symlinkSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'
import { LogRouter } from './log-router.ts'
import { type BuildRecord, levelName, RepeatFilter, recordText } from './records.ts'

const STDOUT = 'BitBake.console'
const STDERR = 'BitBake.errconsole'
const STDOUT_DETAIL = 'BitBake.verbconsole'
const FILE = 'BitBake.consolelog'
const FILE_DETAIL = 'BitBake.verbconsolelog'

export interface Verbosity {
  readonly debug: number
  readonly verbose: boolean
  readonly quiet: number
  /** `-l`: each mention of a logger adds one debug level for it. */
  readonly domains: readonly string[]
}

const USUAL: Verbosity = { debug: 0, verbose: false, quiet: 0, domains: [] }

export class BuildLog {
  /** Gets the metadata's own records from notes up, and the lesser ones that are meant for the screen. */
  listener: ((record: BuildRecord) => void) | undefined
  /** Gets the notes of tasks, which otherwise only their own logs have. */
  onTaskNote: ((record: BuildRecord) => void) | undefined
  errors = 0
  warnings = 0
  readonly #router = new LogRouter()
  readonly #repeats = new RepeatFilter()
  /** What was logged before the configuration could say where else it goes. */
  #backlog: BuildRecord[] | undefined = []
  #file: number | undefined
  #python: { metadata: Metadata; handlers: readonly string[] } | undefined
  #delivered: Promise<unknown> = Promise.resolve()

  /** Without `show`, a runner's reporter has the screen. */
  constructor(
    readonly verbosity: Verbosity = USUAL,
    private readonly show?: (record: BuildRecord) => void,
  ) {
    const { debug, verbose, quiet, domains } = verbosity
    const level = debug > 0 ? LOG_LEVEL.debug + 1 - debug : LOG_LEVEL[verbose ? 'verbose' : 'note']
    const shown = quiet === 0 ? level : LOG_LEVEL[quiet > 2 ? 'erroronce' : 'warnonce']
    const router = this.#router
    router.setHandler(STDOUT, { from: shown, below: LOG_LEVEL.erroronce })
    router.setHandler(STDERR, { from: LOG_LEVEL.erroronce })
    router.setHandler(STDOUT_DETAIL, { below: shown })
    router.setHandler(FILE, { from: level })
    router.setHandler(FILE_DETAIL, { below: level })
    router.setLogger('BitBake', { level, handlers: [STDOUT, STDERR, FILE] })
    for (const domain of new Set(domains)) {
      const mentions = domains.filter((each) => each === domain).length
      router.setLogger(`BitBake.${domain}`, { level: LOG_LEVEL.debug + 1 - mentions, handlers: [STDOUT_DETAIL] })
    }
  }

  /** Records below this level go nowhere. */
  get lowestLevel(): number {
    return Math.min(LOG_LEVEL.verbose, this.#router.lowestLevel)
  }

  readonly write = (record: BuildRecord): void => {
    if (this.#repeats.isRepeat(record)) return
    this.#count(record)
    const isHushed = this.verbosity.quiet > 0 && record.level >= LOG_LEVEL.note
    if (this.#deliver(record) || isHushed) this.listener?.(record)
  }

  /** For what the runner's events have told already, so that the listener is left out. */
  retell(record: BuildRecord): void {
    if (this.show) this.#count(record)
    this.#deliver(record)
  }

  /** Opens what the configuration names. */
  async configure(metadata: Metadata, { keepsLog }: { keepsLog: boolean }): Promise<void> {
    const { BB_CONSOLELOG, BB_LOGCONFIG } = await metadata.data.variables(['BB_CONSOLELOG', 'BB_LOGCONFIG'])
    if (BB_CONSOLELOG && keepsLog && this.#file === undefined) {
      this.#file = openLog(resolve(metadata.topdir, BB_CONSOLELOG))
      // Its name usually holds the time, which handlers must see as it was.
      await metadata.data.setBuildVariables({ BB_CONSOLELOG })
      for (const logger of ['SigGen', 'RunQueue']) {
        this.#router.setLogger(`BitBake.${logger}.HashEquiv`, { level: LOG_LEVEL.verbose, handlers: [FILE_DETAIL] })
      }
    }
    if (BB_LOGCONFIG) {
      const builtIn = [STDOUT, STDERR, STDOUT_DETAIL, FILE, FILE_DETAIL]
      const config = await metadata.hosts.primary.run('build.loadLogConfig', {
        path: resolve(metadata.topdir, BB_LOGCONFIG),
        builtIn,
      })
      this.#python = { metadata, handlers: config.ownHandlers }
      for (const [name, from] of Object.entries(config.handlerLevels)) this.#router.setHandler(name, { from })
      for (const [name, logger] of Object.entries(config.loggers)) this.#router.setLogger(name, logger)
    }
    const backlog = this.#backlog ?? []
    this.#backlog = undefined
    for (const record of backlog) this.#record(record, this.#router.handlersFor(record.level, record.logger))
  }

  /** Call before the metadata closes. */
  async flush(): Promise<void> {
    await this.#delivered
    this.#python = undefined
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file)
    this.#file = undefined
  }

  /** Returns whether the record is meant for the screen. */
  #deliver(record: BuildRecord): boolean {
    const handlers = this.#router.handlersFor(record.level, record.logger)
    const isShown = handlers.some((handler) => [STDOUT, STDERR, STDOUT_DETAIL].includes(handler))
    if (isShown) this.show?.(record)
    if (this.#backlog) this.#backlog.push(record)
    else this.#record(record, handlers)
    return isShown
  }

  #count({ level }: BuildRecord): void {
    if (levelName(level) === 'ERROR') this.errors++
    else if (levelName(level) === 'WARNING') this.warnings++
  }

  /** The log's own trouble cannot go to where the trouble is. */
  #complain(message: string): void {
    ;(this.show ?? this.listener)?.({ level: LOG_LEVEL.warning, message })
  }

  #record(record: BuildRecord, handlers: readonly string[]): void {
    const { level, logger = 'BitBake' } = record
    const message = recordText(record)
    if (this.#file !== undefined && (handlers.includes(FILE) || handlers.includes(FILE_DETAIL))) {
      try {
        appendFileSync(this.#file, levelName(level) ? `${levelName(level)}: ${message}\n` : `${message}\n`)
      } catch (error) {
        this.close()
        this.#complain(`Cannot write to BB_CONSOLELOG any more: ${messageOf(error)}`)
      }
    }
    const inPython = handlers.filter((handler) => this.#python?.handlers.includes(handler))
    if (inPython.length === 0) return
    this.#delivered = Promise.resolve(
      this.#python?.metadata.hosts.primary.run('build.log', { handlers: inPython, logger, level, message }),
    ).catch((error) => this.#complain(`A handler of BB_LOGCONFIG failed: ${messageOf(error)}`))
  }
}

function openLog(path: string): number {
  try {
    mkdirSync(dirname(path), { recursive: true })
    const file = openSync(path, 'a')
    const link = join(dirname(path), 'console-latest.log')
    if (link !== path) {
      rmSync(link, { force: true })
      symlinkSync(basename(path), link)
    }
    return file
  } catch (error) {
    throw new MetadataError(`BB_CONSOLELOG: ${messageOf(error)}`)
  }
}
