import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'

function isSaidOnce(level: number): boolean {
  return level === LOG_LEVEL.warnonce || level === LOG_LEVEL.erroronce
}

/** The message, after the file whose parsing caused it. */
export function recordText({ level, message, recipe }: LogRecord): string {
  return recipe && !isSaidOnce(level) && level !== LOG_LEVEL.plain && !message.startsWith(recipe)
    ? `${recipe}: ${message}`
    : message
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
