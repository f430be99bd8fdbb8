// How long the stages before the first task took, for `--profile`.
import { formatDuration, type Runner, type Span } from 'tapbake'
import type { ParseResult } from '../../engine/workers/types.ts'

const PROFILE_WIDTH = 160

export class StageTimes {
  /** Its slowest recipes and expressions are reported too. */
  parsed: ParseResult | undefined
  readonly #spans: Span[] = []

  async measure<Result>(name: string, work: () => Result | Promise<Result>): Promise<Result> {
    const startedAt = Date.now()
    try {
      return await work()
    } finally {
      this.#spans.push({ name, track: 'bitbake', startedAt, durationMs: Date.now() - startedAt })
    }
  }

  report(runner: Runner): void {
    const line = ([name, milliseconds]: readonly [string, number]): string =>
      `${formatDuration(milliseconds).padStart(7)}  ${name.replace(/\s+/g, ' ').slice(0, PROFILE_WIDTH)}`
    const spans = this.#spans.splice(0)
    const lines = spans.map(({ name, durationMs }) => line([name, durationMs]))
    runner.emit({ type: 'profile', spans, title: 'Before the first task:', lines })
    const { slowestRecipes = [], slowestExpressions = [] } = this.parsed ?? {}
    for (const [kind, slowest] of Object.entries({ recipes: slowestRecipes, expressions: slowestExpressions })) {
      if (slowest.length > 0) runner.emit({ type: 'profile', title: `Slowest ${kind}:`, lines: slowest.map(line) })
    }
  }
}
