/** What BB_LOGCONFIG says, as far as it bears on where records go. */
export interface LogConfig {
  /** The handlers that it defines, which run in Python. */
  readonly ownHandlers: readonly string[]
  readonly handlerLevels: Readonly<Record<string, number>>
  readonly loggers: Readonly<Record<string, LoggerConfig>>
}

export interface LoggerConfig {
  readonly level: number | null
  readonly handlers: readonly string[]
  readonly propagate: boolean
  /** False replaces the logger's usual settings, instead of adding to them. */
  readonly merge: boolean
}
