import { expect, test } from 'vitest'
import { project } from '../../core/helpers.ts'

test('--profile writes a trace with what plugins add, and prints the critical path', async () => {
  const p = project({
    'tapbake.config.mjs': `export default { tasks: { a: 'true', all: { deps: ['a'], run: 'true' } }, plugins: [{ name: 'p', apply: (r) =>
      r.hooks.runEnd.tap('p', () => r.emit({ type: 'profile', title: 'Slowest', lines: ['one'], spans: [{ name: 'parse', track: 'parser', startedAt: Date.now(), durationMs: 2 }] })) }] }`,
  })
  expect((await p.cli(['--profile'])).stdout).toMatch(/Critical path: .* in 2 tasks\n.* a\n.* all\nSlowest\n {2}one\n/)
  const trace = JSON.parse(p.read('.tapbake/profile.json'))
  // Given a displayTimeUnit, some versions of Perfetto take the times to be in that unit.
  expect(Object.keys(trace)).toEqual(['traceEvents'])
  const spans = trace.traceEvents.filter(({ ph }) => ph === 'X')
  const [a, all] = ['a', 'all'].map((name) => spans.find((span) => span.name === name))
  expect(a.ts + a.dur).toBeLessThanOrEqual(all.ts)
  expect(spans).toContainEqual(expect.objectContaining({ name: 'parse' }))
})

test("the run option works with any config, and leaves a user's plugin of the same name alone", async () => {
  const p = project()
  const own = { name: 'profile', apply: (runner) => runner.hooks.runEnd.tap('own', () => runner.info('mine')) }
  const { messages } = await p.run({ plugins: [own], tasks: { all: {} } }, [], { profile: p.path('t.json') })
  expect(messages).toEqual(['mine', expect.stringContaining('Critical path')])
  expect(p.read('t.json')).toContain('"all"')
})

test('with a file, the plugin profiles every run', async () => {
  const p = project()
  await p.run({ plugins: [['profile', { file: 't.json' }]], tasks: { all: {} } })
  expect(p.read('t.json')).toContain('"all"')
})
