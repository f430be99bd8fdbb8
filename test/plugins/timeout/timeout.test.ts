import { expect, test } from 'vitest'
import { parseDuration } from '../../../plugins/timeout/duration.ts'
import { processesIn, project } from '../../core/helpers.ts'

test.each([
  [250, 250],
  ['500ms', 500],
  ['1.5s', 1500],
  ['10m', 600_000],
  ['1h 30m', 5_400_000],
  ['1d2h', 93_600_000],
])('%j is %i ms', (duration, milliseconds) => {
  expect(parseDuration(duration)).toBe(milliseconds)
})

test.each([0, -1, '', '10', 'soon', '5 minutes', '30d', true])('timeout: %j is refused', async (timeout) => {
  const running = project().run({ plugins: ['timeout'], tasks: { all: { timeout } } })
  await expect(running).rejects.toThrow('tasks.all.timeout: expected')
})

test('a slow task fails and leaves nothing running, while a quick one is left alone', async () => {
  const p = project()
  const tasks = { slow: 'sleep 600 & sleep 600', quick: { run: 'true', timeout: '1h' } }
  const result = await p.run({ plugins: [['timeout', { default: '200ms' }]], tasks }, ['slow', 'quick'], {
    keepGoing: true,
  })
  expect(result.failed.map(({ outcome }) => outcome.failure.message)).toEqual(['timed out after 200ms'])
  expect([result.statusOf('quick'), processesIn(p.dir)]).toEqual(['succeeded', []])
})

test.each([
  ['retry', 'timeout'],
  ['timeout', 'retry'],
])('each attempt has its own time, with %s listed before %s', async (...plugins) => {
  const signals = []
  const run = ({ signal }) =>
    signals.push(signal) < 3 && new Promise((resolve) => signal.addEventListener('abort', resolve))
  const result = await project().run({ plugins, tasks: { all: { run, timeout: 20, retries: 2 } } })
  expect([result.statusOf('all'), signals.map(({ aborted }) => aborted)]).toEqual(['succeeded', [true, true, false]])
})
