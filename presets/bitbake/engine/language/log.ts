// What the engine and the layers' Python log.

/** Python's logging levels as BitBake uses them. Each further -D goes one below `debug`. */
export const LOG_LEVEL = {
  debug: 10,
  verbose: 19,
  note: 20,
  plain: 21,
  verbnote: 22,
  warnonce: 29,
  warning: 30,
  erroronce: 39,
  error: 40,
  critical: 50,
} as const

export interface LogRecord {
  readonly level: number
  readonly message: string
  /** Python's name for the logger, such as `BitBake.Fetcher`. */
  readonly logger?: string
  /** The recipe file being parsed. */
  readonly recipe?: string
}
