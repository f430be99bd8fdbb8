// Sends a script what the `bitbake` command would put on the screen.
import { Writable } from 'node:stream'
import type { Plugin } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Visit } from '../../plugins/hub.ts'
import { BuildLog } from '../../plugins/session/log.ts'
import { type BuildRecord, recordText } from '../../plugins/session/records.ts'
import type { Channel } from '../../services/rpc/channel.ts'
import { consoleReporter, parseSummary } from '../console/reporter.ts'
import { Screen } from '../console/screen.ts'
import { send, type ToScript } from './protocol.ts'

/** lib/bb/tinfoil shows its records whatever the level of the script's logger. */
const TASK_LOG_LOGGER = 'BitBake.TaskLog'
const PROGRESS_EVERY_MS = 100

export class ScriptOutput {
  readonly #verbosity
  #progressAt = 0
  /** Of all readings. */
  errors = 0

  constructor(
    private readonly channel: Channel,
    debug: boolean,
  ) {
    this.#verbosity = { debug: Number(debug), verbose: false, quiet: 0, domains: [] }
  }

  send(message: ToScript): void {
    send(this.channel, message)
  }

  readonly record = (record: BuildRecord): void => {
    const { level, logger, origin } = record
    if (level >= LOG_LEVEL.erroronce) this.errors++
    this.send({ log: { level, logger, message: recordText(record), taskpid: origin?.pid } })
  }

  visit(): Visit {
    const log = new BuildLog(this.#verbosity, this.record)
    log.onTaskNote = this.record
    return {
      log,
      keepsConsoleLog: false,
      ownsTerminal: false,
      onProgress: (label, done, total) => {
        if (done < total && Date.now() - this.#progressAt < PROGRESS_EVERY_MS) return
        this.#progressAt = Date.now()
        this.send({ progress: [label, done, total] })
      },
      onParsed: (counts) => {
        if (counts.parsed > 0) this.record({ level: LOG_LEVEL.note, message: parseSummary(counts).trimEnd() })
      },
    }
  }

  /** Quotes the logs of failed tasks. */
  reporter(): Plugin {
    const lines = new Writable({
      write: (text: Buffer, _encoding, done) => {
        const message = text.toString().replace(/\n$/, '')
        if (message) this.record({ level: LOG_LEVEL.plain, logger: TASK_LOG_LOGGER, message })
        done()
      },
    })
    return consoleReporter(new Screen(lines, lines, {}), { verbosity: this.#verbosity })
  }
}
