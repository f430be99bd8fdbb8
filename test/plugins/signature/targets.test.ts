import { expect, test } from 'vitest'
import { project } from '../host.ts'

const build = { run: 'echo x > out/x', inputs: [], outputs: ['out/x'] }
const run = (p, tasks, targets, jobs = 2, more = []) =>
  p.run({ plugins: ['signature', ...more], tasks }, targets, { jobs })

test.each([
  ['clean', 'rm -rf out', 1],
  ['clean', 'sleep 0.05; rm -rf out', 2],
  ['reset', 'rm -rf out', 2],
  ['reset', 'true; rm -rf out', 1],
])('`%s build` waits for %j, with %i jobs', async (name, command, jobs) => {
  for (const more of [[], ['cache']]) {
    const p = project()
    const tasks = { [name]: command, build, app: { deps: ['build'], run: 'cp out/x app', outputs: ['app'] } }
    for (let round = 0; round < 2; round++) {
      const { status, messages } = await run(p, tasks, [name, 'build', 'app'], jobs, more)
      expect([status, messages, p.exists('out/x')]).toEqual(['succeeded', [], true])
    }
  }
})

test('a cleaning task may declare inputs', async () => {
  const p = project()
  const clean = { run: 'rm -rf out', inputs: [], always: true }
  const tasks = { clean, build, check: { deps: ['build'], run: 'test -f out/x', inputs: [] } }
  await run(p, tasks, ['build'])
  expect((await run(p, tasks, ['clean', 'check'])).ran).toEqual(['clean', 'build', 'check'])
  expect([(await run(p, tasks, ['build', 'clean'])).status, p.exists('out')]).toEqual(['succeeded', false])
})

test.each([[['reset', 'build']], [['reset', 'build', 'lint']], [['all']]])(
  'an output that goes in any other way is made again: %j',
  async (targets) => {
    const p = project()
    const tasks = { reset: { run: () => p.remove('out') }, lint: 'true', build, all: { deps: ['reset', 'build'] } }
    await run(p, tasks, ['build'])
    const { status, messages } = await run(p, tasks, targets)
    expect([status, p.exists('out/x')]).toEqual(['succeeded', true])
    expect(messages).toEqual([expect.stringContaining('out/x, an output of "build", was deleted')])
  },
)

test('if it then goes again, the run fails', async () => {
  const p = project()
  const making = (name, other) => ({ run: `rm -f ${other}; touch ${name}`, inputs: [], outputs: [name] })
  const tasks = { a: making('a', 'c'), b: making('b', 'a'), c: making('c', 'b') }
  const { status, stopReason } = await run(p, tasks, ['a', 'b', 'c'], 1)
  expect([status, stopReason]).toEqual(['failed', expect.stringContaining('was deleted')])
})

test('`build clean` cleans', async () => {
  const p = project()
  const { status } = await run(p, { build, clean: 'rm -rf out' }, ['build', 'clean'], 1)
  expect([status, p.exists('out')]).toEqual(['succeeded', false])
})
