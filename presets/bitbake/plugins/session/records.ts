// How a log record is worded.
import type { Task } from 'tapbake'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'

/** Its records tell what a live view shows anyway. */
export const PROGRESS_LOGGER = 'BitBake.RunQueue.Progress'

export interface BuildRecord extends LogRecord {
  /** The task that logged it, and how BitBake's log calls that: `app-1.0-r0 do_compile`. */
  readonly origin?: { readonly task: Task; readonly title: string; readonly pid?: number }
}

function isSaidOnce(level: number): boolean {
  return level === LOG_LEVEL.warnonce || level === LOG_LEVEL.erroronce
}

/** The message, after the task or the file that it comes from. */
export function recordText({ level, message, recipe, origin }: BuildRecord): string {
  if (isSaidOnce(level) || level === LOG_LEVEL.plain) return message
  if (origin) return `${origin.title}: ${message}`
  return recipe && !message.startsWith(recipe) ? `${recipe}: ${message}` : message
}

export function levelName(level: number): 'ERROR' | 'WARNING' | 'NOTE' | 'DEBUG' | '' {
  if (level >= LOG_LEVEL.erroronce) return 'ERROR'
  if (level >= LOG_LEVEL.warnonce) return 'WARNING'
  if (level === LOG_LEVEL.plain) return ''
  return level > LOG_LEVEL.debug ? 'NOTE' : 'DEBUG'
}

/** `bb.warnonce` and `bb.erroronce` hold across all recipes and tasks. */
export class RepeatFilter {
  readonly #said = new Set<string>()

  isRepeat({ level, message }: LogRecord): boolean {
    if (!isSaidOnce(level)) return false
    return this.#said.size === this.#said.add(`${level} ${message}`).size
  }
}
