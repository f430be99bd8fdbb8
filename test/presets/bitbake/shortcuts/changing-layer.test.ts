import { expect, test } from 'vitest'
import { MODES, play } from './play.js'

// test/compare/freshness.js runs any number of seeds, beside BitBake.
const SEEDS = Array.from({ length: 12 }, (_, index) => index + 1)

test('tasks see the same with and without shortcuts, while files and modules change', {
  timeout: 600_000,
}, async () => {
  const { 'without shortcuts': reference, ...others } = MODES
  const expected = await play(SEEDS, reference)
  for (const seed of SEEDS) expect(expected[seed].length, `lines of seed ${seed}`).toBeGreaterThan(3)
  for (const [mode, options] of Object.entries(others)) expect(await play(SEEDS, options), mode).toEqual(expected)
})
