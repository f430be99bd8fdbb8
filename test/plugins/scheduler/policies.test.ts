import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import { scheduler } from 'tapbake/plugins/scheduler'
import { signature } from 'tapbake/plugins/signature'
import { expect, test } from 'vitest'
import { project } from '../host.ts'

const task = (deps = [], more = {}) => ({ deps, run() {}, ...more })
const order = async (options, tasks, p = project()) =>
  (await p.run({ plugins: [scheduler(options)], tasks }, Object.keys(tasks), { jobs: 1 })).ran.join(' ')

const uneven = { lone: task(), hub: task(), one: task(['hub']), two: task(['hub']) }

test('basic keeps the order of definition', async () => {
  expect(await order({ policy: 'basic' }, { late: task(['first']), first: task(), ...uneven })).toBe(
    'first late lone hub one two',
  )
})

test('speed, the default, starts with what most tasks wait for, counting each once', async () => {
  expect(await order({}, uneven)).toBe('hub lone one two')
  const diamond = { d: task(), d1: task(['d']), d2: task(['d']), d3: task(['d1', 'd2']), d4: task(['d3']) }
  const chain = { c: task(), c1: task(['c']), c2: task(['c1']), c3: task(['c2']), c4: task(['c3']), c5: task(['c4']) }
  expect(await order({}, { ...diamond, ...chain })).toMatch(/^c d /)
})

test('completion finishes a group, or a chain, before it starts the next', async () => {
  const steps = (name, more) => ({
    [`${name}1`]: task([], more),
    [`${name}2`]: task([`${name}1`], more),
    [`${name}3`]: task([`${name}2`], more),
  })
  const grouped = { ...steps('a', { group: 'a' }), ...steps('b', { group: 'b' }), a0: task([], { group: 'a' }) }
  expect(await order({ policy: 'completion' }, grouped)).toBe('a1 a2 a3 a0 b1 b2 b3')
  expect(await order({ policy: 'completion' }, { ...steps('a'), ...steps('b') })).toBe('a1 a2 a3 b1 b2 b3')
  expect(await order({ policy: 'speed' }, { ...steps('a'), ...steps('b') })).toBe('a1 b1 a2 b2 a3 b3')
})

test('critical-path learns from recorded durations, and survives their loss', async () => {
  const p = project()
  const began = performance.now()
  const outlastTheOthers = () => sleep(performance.now() - began + 10)
  const tasks = { quick: task(), after: task(['quick']), slow: task([], { run: outlastTheOthers }) }
  expect(await order({ policy: 'critical-path' }, tasks, p)).toBe('quick after slow')
  tasks.slow = task()
  expect(await order({ policy: 'critical-path' }, tasks, p)).toMatch(/^slow/)
  p.write('.tapbake/scheduler/durations', 'garbled')
  expect(await order({ policy: 'critical-path' }, tasks, p)).toBe('quick after slow')
})

const last = ({ ready }) => ready.toSorted((a, b) => a.name.localeCompare(b.name)).at(-1)
test.each([
  ['a ranking', () => ({ priority: ({ name }) => name.charCodeAt(0) })],
  ['a ranking that comes later', () => turn({ priority: ({ name }) => name.charCodeAt(0) })],
  ['a chooser', () => ({ choose: last })],
  ['a chooser that answers later', () => ({ choose: (context) => turn(last(context)) })],
])('a policy of your own: %s', async (_, mine) => {
  expect(await order({ policy: 'mine', policies: { mine } }, uneven)).toBe('lone hub two one')
})

test.each([[() => undefined], [async () => undefined]])(
  'a chooser that never chooses cannot stall the run',
  async (choose) => {
    expect(await order({ policy: () => ({ choose }) }, uneven)).toBe('lone hub one two')
  },
)

test.each([
  [{ policy: 'sped' }, /no policy "sped".*Did you mean "speed"/],
  [{ policy: () => ({}) }, /scheduler.*"priority" or "choose"/],
  [{ policy: () => ({ priority: () => undefined }) }, /scheduler.*not a number/],
  [{ policy: () => Promise.reject(new Error('broken')) }, /scheduler.*broken/],
  [{ policy: () => ({ choose: async () => ({ name: 'ghost' }) }) }, /scheduler.*"ghost"/],
])('a bad policy is named: %#', async (options, message) => {
  await expect(order(options, uneven)).rejects.toThrow(message)
})

test('options can come as late as defineTasks', async () => {
  const late = {
    name: 'late',
    apply: (runner) =>
      runner.hooks.defineTasks.tap('late', () => runner.findPlugin('scheduler').configure({ policy: 'basic' })),
  }
  const { ran } = await project().run({ plugins: [scheduler(), late], tasks: uneven }, Object.keys(uneven), { jobs: 1 })
  expect(ran[0]).toBe('lone')
})

test('its task keys do not make a task stale', async () => {
  const p = project()
  const run = (more) =>
    p.run({ plugins: [scheduler(), signature()], tasks: { a: { run: 'true', inputs: [], ...more } } }, ['a'])
  await run({})
  expect((await run({ mutex: 'm', nice: 5, group: 'g' })).ran).toEqual([])
})
