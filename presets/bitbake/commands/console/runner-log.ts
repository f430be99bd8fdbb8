import type { Runner } from 'tapbake'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import { PROGRESS_LOGGER } from '../../plugins/queue-events.ts'
import { RepeatFilter, recordText } from './records.ts'

/** Turns BitBake's log records into a runner's messages, for builds that the `tapbake` command starts. */
export class RunnerLog {
  errors = 0
  readonly #repeats = new RepeatFilter()

  constructor(private readonly runner: Runner) {}

  readonly write = (record: LogRecord): void => {
    const { level, logger } = record
    if (level < LOG_LEVEL.note || logger === PROGRESS_LOGGER || this.#repeats.isRepeat(record)) return
    const isError = level >= LOG_LEVEL.erroronce
    if (isError) this.errors++
    const kind = isError ? 'error' : level >= LOG_LEVEL.warnonce ? 'warn' : 'info'
    this.runner.emit({ type: 'message', level: kind, text: recordText(record) })
  }
}
