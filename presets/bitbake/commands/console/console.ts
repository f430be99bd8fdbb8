import { appendFileSync, closeSync, mkdirSync, openSync, rmSync, symlinkSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { messageOf } from 'tapbake'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'
import { PROGRESS_LOGGER } from '../../plugins/queue-events.ts'
import { LogRouter } from './log-router.ts'
import { levelName, RepeatFilter, recordText } from './records.ts'
import type { Screen } from './screen.ts'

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

/** The `bitbake` command's log: the screen, BB_CONSOLELOG and the handlers of BB_LOGCONFIG. */
export class Console {
  errors = 0
  warnings = 0
  readonly #router = new LogRouter()
  readonly #repeats = new RepeatFilter()
  readonly #level: number
  /** What was logged before the configuration could say where else it goes. */
  #backlog: LogRecord[] | undefined = []
  #file: number | undefined
  #python: { metadata: Metadata; handlers: readonly string[] } | undefined
  #delivered: Promise<unknown> = Promise.resolve()

  constructor(
    readonly screen: Screen,
    readonly verbosity: Verbosity,
  ) {
    const { debug, verbose, quiet, domains } = verbosity
    const level = debug > 0 ? LOG_LEVEL.debug + 1 - debug : LOG_LEVEL[verbose ? 'verbose' : 'note']
    const shown = quiet === 0 ? level : LOG_LEVEL[quiet > 2 ? 'erroronce' : 'warnonce']
    const router = this.#router
    this.#level = level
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

  readonly write = (record: LogRecord): void => {
    if (this.#repeats.isRepeat(record)) return
    const name = levelName(record.level)
    if (name === 'ERROR') this.errors++
    else if (name === 'WARNING') this.warnings++
    const handlers = this.#router.handlersFor(record.level, record.logger)
    const isShownLive = record.logger === PROGRESS_LOGGER && this.screen.isLive && this.#level >= LOG_LEVEL.note
    if (!isShownLive && handlers.some((handler) => [STDOUT, STDERR, STDOUT_DETAIL].includes(handler))) {
      this.screen.message(name, recordText(record))
    }
    if (this.#backlog) this.#backlog.push(record)
    else this.#record(record, handlers)
  }

  log(level: number, message: string): void {
    this.write({ level, message })
  }

  /** Opens what the configuration names. Commands that only show things keep no console log. */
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

  #record(record: LogRecord, handlers: readonly string[]): void {
    const { level, logger = 'BitBake' } = record
    const message = recordText(record)
    if (this.#file !== undefined && (handlers.includes(FILE) || handlers.includes(FILE_DETAIL))) {
      try {
        appendFileSync(this.#file, levelName(level) ? `${levelName(level)}: ${message}\n` : `${message}\n`)
      } catch (error) {
        this.close()
        this.screen.message('WARNING', `Cannot write to BB_CONSOLELOG any more: ${messageOf(error)}`)
      }
    }
    const inPython = handlers.filter((handler) => this.#python?.handlers.includes(handler))
    if (inPython.length === 0) return
    this.#delivered = Promise.resolve(
      this.#python?.metadata.hosts.primary.run('build.log', { handlers: inPython, logger, level, message }),
    ).catch((error) => this.screen.message('WARNING', `A handler of BB_LOGCONFIG failed: ${messageOf(error)}`))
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
