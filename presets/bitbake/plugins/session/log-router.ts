import type { LoggerConfig } from '../../engine/workers/jobs/log-config.ts'

const MAIN_LOGGER = 'BitBake'

/** Decides which handlers get a record, by the rules of Python's logging, since users configure it in those terms. */
export class LogRouter {
  readonly #loggers = new Map<string, Omit<LoggerConfig, 'merge'>>()
  /** A handler takes the levels from `from` up to, but without, `below`. */
  readonly #handlers = new Map<string, { from: number; below: number }>()

  /** By level and logger, until the settings change. */
  readonly #routes = new Map<string, readonly string[]>()

  /** The lowest level that any logger lets through. */
  get lowestLevel(): number {
    return Math.min(
      ...[...this.#loggers].map(([name, { level }]) => (name.startsWith(MAIN_LOGGER) && level) || Infinity),
    )
  }

  setHandler(name: string, levels: { from?: number; below?: number }): void {
    this.#routes.clear()
    this.#handlers.set(name, { from: 0, below: Infinity, ...this.#handlers.get(name), ...levels })
  }

  setLogger(
    name: string,
    { level = null, handlers = [], propagate = true, merge = true }: Partial<LoggerConfig>,
  ): void {
    const earlier = merge ? this.#loggers.get(name) : undefined
    const all = [...new Set([...(earlier?.handlers ?? []), ...handlers])]
    const levels = [level, earlier?.level].filter((each) => typeof each === 'number')
    this.#routes.clear()
    this.#loggers.set(name, { level: levels.length > 0 ? Math.min(...levels) : null, handlers: all, propagate })
  }

  handlersFor(level: number, logger = MAIN_LOGGER): readonly string[] {
    const key = `${level} ${logger}`
    const route = this.#routes.get(key) ?? this.#findRoute(level, logger)
    this.#routes.set(key, route)
    return route
  }

  #findRoute(level: number, logger: string): string[] {
    const lineage = logger.split('.').map((_, index, parts) => parts.slice(0, parts.length - index).join('.'))
    const chain = [...lineage, ''].flatMap((name) => this.#loggers.get(name) ?? [])
    if (level < (chain.find((each) => each.level)?.level ?? 0)) return []
    const last = chain.findIndex(({ propagate }) => !propagate)
    const names = new Set((last < 0 ? chain : chain.slice(0, last + 1)).flatMap(({ handlers }) => handlers))
    return [...names].filter((name) => {
      const { from = 0, below = Infinity } = this.#handlers.get(name) ?? {}
      return level >= from && level < below
    })
  }
}
