import { gate } from 'tapbake/testing'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { plugin, project } from '../../core/helpers.ts'

const standard = (tasks, ...plugins) => ({ presets: ['standard'], plugins: [['reporter', false], ...plugins], tasks })
const THIRD_TIME = 'echo >> tries; [ $(wc -l < tries) -ge 3 ]'

test.each([
  [0, 'failed', 1],
  [1, 'failed', 2],
  [5, 'succeeded', 3],
])('with %i retries a task that needs three attempts has %s', async (retries, status, attempts) => {
  const p = project()
  const result = await p.run(standard({ all: { run: THIRD_TIME, retries } }))
  expect([result.statusOf('all'), p.read('tries').length]).toEqual([status, attempts])
  expect(result.messages.filter((text) => /^Attempt . of . failed.*exit code 1/.test(text))).toHaveLength(attempts - 1)
})

test('the default is for tasks without the key', async () => {
  const tasks = { a: THIRD_TIME, b: { run: 'echo x; false', retries: 0 } }
  const result = await project().run(standard(tasks, ['retry', { default: 2 }]), ['a', 'b'], { keepGoing: true })
  expect([result.statusOf('a'), result.outputOf('b')]).toEqual(['succeeded', 'x\n'])
})

test('an interrupted task is not tried again', async () => {
  const [run, controller] = [gate(), new AbortController()]
  run.started.then(() => controller.abort())
  const result = await project().run(standard({ all: { run, retries: 3 } }), [], { signal: controller.signal })
  expect([result.statusOf('all'), result.messages]).toEqual(['aborted', []])
})

test('retries, timeout and interactive are not part of the hash', async () => {
  const [p, all] = [project({ in: '' }), { run: 'true', inputs: ['in'] }]
  await p.run(standard({ all }))
  const result = await p.run(standard({ all: { ...all, retries: 1, timeout: '1h', interactive: false } }))
  expect(result.statusOf('all')).toBe('fresh')
})

test.each(['mine', 'retry'])("a user's plugin called %s keeps the key, and its place", async (name) => {
  const order = []
  const first = plugin(() => order.push('first'), 'first')
  const own = plugin((runner) => {
    order.push(name)
    runner.defineTaskKeys({ retries: v.string() })
  }, name)
  const result = await project().run(standard({ all: { run: 'echo x; false', retries: 'many' } }, first, own))
  expect([result.outputOf('all'), order]).toEqual(['x\n', ['first', name]])
})

test.each([-1, 1.5, '2'])('retries: %j is refused', async (retries) => {
  await expect(project().run(standard({ all: { retries } }))).rejects.toThrow('tasks.all.retries: expected')
})
