import { getPriority } from 'node:os'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { scheduler } from 'tapbake/plugins/scheduler'
import { gate } from 'tapbake/testing'
import { describe, expect, test } from 'vitest'
import { can, project } from '../host.ts'

const runAll = (p, options, tasks, more = {}) =>
  p.run({ plugins: [scheduler(options)], tasks }, Object.keys(tasks), { jobs: 8, ...more })

describe('resources', () => {
  test.each([['speed'], [() => ({ choose: async ({ ready }) => ready[0] })]])(
    'are never overdrawn: %#',
    async (policy) => {
      const p = project()
      const demand = fc.record({
        memory: fc.nat(4),
        mutex: fc.subarray(['db', 'port']),
        turns: fc.nat(3),
        fails: fc.boolean(),
      })
      const holds = async (demands) => {
        const running = new Set<(typeof demands)[0]>()
        let overdrawn = false
        const define = (wanted) => ({
          resources: { memory: wanted.memory },
          mutex: wanted.mutex,
          async run() {
            running.add(wanted)
            const mutexes = [...running].flatMap(({ mutex }) => mutex)
            overdrawn ||=
              [...running].reduce((sum, { memory }) => sum + memory, 0) > 4 || new Set(mutexes).size < mutexes.length
            for (let i = 0; i < wanted.turns; i++) await turn()
            running.delete(wanted)
            if (wanted.fails) throw new Error('failed')
          },
        })
        const tasks = Object.fromEntries(demands.map((wanted, i) => [`t${i}`, define({ ...wanted })]))
        const { ran } = await runAll(p, { policy, resources: { memory: 4 } }, tasks, { keepGoing: true })
        expect({ overdrawn, ran: ran.length }).toEqual({ overdrawn: false, ran: demands.length })
      }
      await fc.assert(fc.asyncProperty(fc.array(demand, { minLength: 1, maxLength: 20 }), holds), {
        seed: 1,
        numRuns: 40,
      })
    },
  )

  test('a task that fits passes one that does not', async () => {
    const [first, second, large, small] = [gate(), gate(), gate(), gate()]
    const needs = (run, slots) => ({ run, resources: { slots } })
    const tasks = { first: needs(first, 1), second: needs(second, 1), large: needs(large, 2), small: needs(small, 1) }
    const result = runAll(project(), { resources: { slots: 2 } }, tasks)
    await Promise.all([first.started, second.started])
    first.open()
    await small.started
    expect(large.isStarted).toBe(false)
    for (const each of [second, small, large]) each.open()
    expect((await result).status).toBe('succeeded')
  })

  test.each([
    [{ memroy: 1 }, /"a" needs 1 of the resource "memroy".*Did you mean "memory"/],
    [{ memory: 5 }, /"a" needs 5 of the resource "memory".*only 4/],
    [{ memory: -1 }, /resources.memory: expected 0 or more/],
  ])('%j is refused', async (resources, message) => {
    await expect(runAll(project(), { resources: { memory: 4 } }, { a: { resources } })).rejects.toThrow(message)
  })
})

describe('pressure', () => {
  const figures = (average, total) => `some avg10=${average} avg60=0.00 avg300=0.00 total=${total}\n`

  /** Two tasks under high pressure. `refused` settles once the second was offered three times, over fresh samples. */
  function underPressure(kind, file) {
    const p = project({ [file]: figures('90.00', 0) })
    const [first, second] = [gate(), gate()]
    const state = { isHigh: true, stalled: 0, offers: 0 }
    let markRefused = () => {}
    const refused = new Promise((resolve) => {
      markRefused = resolve
    })
    const beforeEachPick = ({ running }) => {
      if (state.isHigh) state.stalled += 1e12
      p.write(file, figures(state.isHigh ? '90.00' : '0.00', state.stalled))
      if (running.size > 0 && ++state.offers > 3) markRefused()
    }
    const kernel = {
      name: 'kernel',
      apply: ({ hooks }) => hooks.pickTask.tap({ name: 'kernel', stage: -1000 }, beforeEachPick),
    }
    const plugins = [kernel, scheduler({ pressure: { [kind]: 20, dir: 'psi' } })]
    const result = p.run({ plugins, tasks: { first: { run: first }, second: { run: second } } }, ['first', 'second'], {
      jobs: 8,
    })
    return { first, second, state, result, refused: Promise.race([refused, second.started]) }
  }

  test.each(['cpu', 'io', 'memory'])(
    '%s holds the second task back until it falls, but not the first',
    async (kind) => {
      const { first, second, state, result, refused } = underPressure(kind, `psi/${kind}`)
      await refused
      expect([first.isStarted, second.isStarted]).toEqual([true, false])
      state.isHigh = false
      await second.started
      first.open()
      second.open()
      expect((await result).messages).toEqual([`Holding tasks back: ${kind} pressure is 90.0% (limit 20%).`])
    },
  )

  test('that lasts makes tasks run one at a time', async () => {
    const { first, second, result, refused } = underPressure('cpu', 'psi/cpu.pressure')
    await refused
    expect(second.isStarted).toBe(false)
    first.open()
    second.open()
    expect((await result).ran).toEqual(['first', 'second'])
  })

  test('that cannot be read is reported once', async () => {
    const { messages, ran } = await runAll(project(), { pressure: { io: 5, dir: 'absent' } }, { a: 'true', b: 'true' })
    expect(messages).toEqual([expect.stringMatching(/io pressure limit is off.*absent/)])
    expect(ran).toHaveLength(2)
  })
})

test.skipIf(!can('ionice', 'ionice'))('nice and ionice hold for one task', async () => {
  const run = 'echo $(nice) $(ionice)'
  const tasks = {
    a: { run, nice: 19, ionice: 'idle' },
    b: { run, ionice: { class: 'best-effort', level: 6 } },
  }
  const result = await runAll(project(), {}, tasks)
  expect(result.outputOf('a')).toBe('19 idle\n')
  expect(result.outputOf('b')).toBe(`${getPriority()} best-effort: prio 6\n`)
})
