// Reads lengths of time as people write them.
import * as v from 'valibot'

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }
const PART = /(\d+(?:\.\d+)?) ?(ms|[smhd]) ?/g
/** Node's timers count no further. */
const LONGEST = 24 * 86_400_000

/** Milliseconds for `1500`, `'90s'` or `'1h 30m'`. NaN for anything else. */
export function parseDuration(duration: string | number): number {
  if (typeof duration === 'number') return duration
  if (duration.replace(PART, '') !== '') return Number.NaN
  return [...duration.matchAll(PART)].reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNITS[unit] ?? 0), 0)
}

export const durationSchema = v.pipe(
  v.union([v.string(), v.number()]),
  v.check((duration) => {
    const milliseconds = parseDuration(duration)
    return milliseconds > 0 && milliseconds <= LONGEST
  }, 'expected a time above 0 and up to 24d, such as 500ms, 30s, 10m or 1h 30m'),
)
