import { createRunner, type Run, type Task } from 'tapbake'
import { gate } from 'tapbake/testing'
import { describe, expect, test } from 'vitest'
import { nothing, plugin, project } from '../helpers.ts'

const fail = () => {
  throw new Error('broken')
}

describe('order and jobs', () => {
  test('runs what the target needs, once, dependencies first', async () => {
    const tasks = {
      top: { deps: ['left', 'right'] },
      left: { deps: ['base'] },
      right: { deps: ['base', 'base'] },
      base: {},
      other: {},
    }
    const result = await project().run({ tasks }, ['top', 'top'], { jobs: 1 })
    expect(result.ran).toEqual(['base', 'left', 'right', 'top'])
    expect(result.exitCode).toBe(0)
  })

  test('keeps to the job limit, which a plugin may raise during the run', async () => {
    const [a, b, c] = [gate(), gate(), gate()]
    const runner = await createRunner({
      cwd: project().dir,
      config: { jobs: 2, tasks: { a: { run: a }, b: { run: b }, c: { run: c } } },
    })
    const running = runner.run(['a', 'b', 'c'])
    await Promise.all([a.started, b.started])
    expect(c.isStarted).toBe(false)
    runner.jobs = 3
    await c.started
    for (const each of [a, b, c]) each.open()
    expect((await running).counts.succeeded).toBe(3)
  })

  test('withoutJob lends the slot and waits to get it back', async () => {
    const other = gate()
    const order: string[] = []
    const download = async ({ withoutJob }) => {
      await withoutJob(() => other.started)
      order.push('unpack')
    }
    const running = project().run(
      { tasks: { download: { run: download }, other: { run: other } } },
      ['download', 'other'],
      { jobs: 1 },
    )
    await other.started
    await new Promise(setImmediate)
    order.push('other ends')
    other.open()
    await running
    expect(order).toEqual(['other ends', 'unpack'])
  })

  test('a task without usesJob starts while every slot is taken', async () => {
    const local = gate()
    const remote = plugin(({ hooks }) =>
      hooks.checkTask.tapPromise('remote', async ({ task }) => {
        task.usesJob = task.name !== 'remote'
        if (!task.usesJob) await local.started
        return undefined
      }),
    )
    const tasks = { local: { run: local }, remote: { run: () => local.open() } }
    expect((await project().run({ plugins: [remote], tasks }, ['local', 'remote'], { jobs: 1 })).ran).toEqual([
      'local',
      'remote',
    ])
  })

  test('a chain of 100,000 tasks overflows no stack, whether it runs or is skipped', async () => {
    const tasks = Object.fromEntries(
      Array.from({ length: 100_000 }, (_, i) => [`t${i}`, { deps: i ? [`t${i - 1}`] : [] }]),
    )
    const count = async (config, options) =>
      (await (await createRunner({ cwd: project().dir, config })).run(['t99999'], options)).counts
    expect(await count({ tasks }, {})).toMatchObject({ succeeded: 100_000 })
    expect(await count({ tasks: { ...tasks, t0: { run: fail } } }, { keepGoing: true })).toMatchObject({
      failed: 1,
      skipped: 99_999,
    })
  })
})

describe('failure and stopping', () => {
  const tasks = { bad: { run: fail }, after: { deps: ['bad'] }, other: {} }

  test('nothing starts after a failure, even while its taskEnd taps are at work', async () => {
    const second = gate()
    const slowEnd = plugin(({ hooks }) =>
      hooks.taskEnd.tapPromise('slow', async ({ task }) => {
        if (task.name !== 'bad') return
        second.open()
        await new Promise(setImmediate)
      }),
    )
    const config = { plugins: [slowEnd], tasks: { ...tasks, second: { run: second } } }
    const result = await project().run(config, ['bad', 'second', 'other'], { jobs: 2 })
    expect(result.ran).toEqual(['bad', 'second'])
    expect(result).toMatchObject({ exitCode: 1, counts: { failed: 1, succeeded: 1, skipped: 1 } })
  })

  test('keepGoing runs all that does not depend on the failure', async () => {
    const result = await project().run({ tasks }, ['after', 'other'], { jobs: 1, keepGoing: true })
    expect(['bad', 'after', 'other'].map(result.statusOf)).toEqual(['failed', 'skipped', 'succeeded'])
  })

  test.each([
    ['drain', 'succeeded'],
    ['kill', 'aborted'],
  ] as const)('stop(%s) leaves the running task %s and fails the run', async (mode, status) => {
    const first = gate()
    let run: Run
    const stopper = plugin(({ hooks }) => hooks.runStart.tap('stop', (context) => (run = context.run)))
    const running = project().run(
      { plugins: [stopper], tasks: { first: { run: first }, next: {} } },
      ['first', 'next'],
      { jobs: 1 },
    )
    await first.started
    run.stop(mode, 'the disk is full')
    first.open()
    const result = await running
    expect(['first', 'next'].map(result.statusOf)).toEqual([status, 'skipped'])
    expect(result).toMatchObject({ exitCode: 1, stopReason: 'the disk is full' })
  })

  test('an abort signal interrupts the run, and runEnd is called', async () => {
    const [task, controller, seen] = [gate(), new AbortController(), []]
    const ending = plugin(({ hooks }) => hooks.runEnd.tap('end', ({ result }) => seen.push(result.status)))
    const running = project().run({ plugins: [ending], tasks: { all: { run: task } } }, [], {
      signal: controller.signal,
    })
    const { signal } = await task.started
    controller.abort()
    expect((await running).exitCode).toBe(130)
    expect([signal.reason, ...seen]).toEqual(['SIGINT', 'interrupted'])
  })
})

describe('checkTask', () => {
  const answering = (verdict) => plugin(({ hooks }) => hooks.checkTask.tap('check', () => verdict))

  test('a fresh task runs only when forced', async () => {
    const config = { plugins: [answering({ status: 'fresh' })], tasks: { all: {} } }
    expect((await project().run(config)).statusOf('all')).toBe('fresh')
    expect((await project().run(config, [], { force: true })).statusOf('all')).toBe('succeeded')
  })

  test.each([
    ['works', async () => true, 'restored', ''],
    ['declines', async () => false, 'succeeded', 'ran\n'],
    ['throws', fail, 'succeeded', 'ran\n'],
  ])('a restore that %s', async (_, restore, status, output) => {
    const plugins = [answering({ status: 'restorable', reason: 'cached', restore })]
    const result = await project().run({ plugins, tasks: { all: 'echo ran' } })
    expect([result.statusOf('all'), result.outputOf('all')]).toEqual([status, output])
  })

  test('checks that wait for another task hold up neither it nor other checks', async () => {
    const key = gate()
    const waiting = plugin(({ hooks }) =>
      hooks.checkTask.tapPromise('wait', async ({ task }) => void (task.name === 'key' || (await key.started))),
    )
    const tasks = { ...Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`t${i}`, {}])), key: { run: key } }
    key.open()
    expect((await project().run({ plugins: [waiting], tasks }, Object.keys(tasks))).counts.succeeded).toBe(41)
  })

  test('a dry run executes nothing and stamps nothing', async () => {
    const called = []
    const spy = plugin(({ hooks }) => {
      for (const hook of [hooks.taskStart, hooks.taskEnd]) hook.tap('spy', () => called.push(hook))
    })
    const result = await project().run(
      { plugins: [spy], tasks: { bad: { run: fail }, after: { deps: ['bad'] } } },
      ['after'],
      { dryRun: true },
    )
    expect([result.counts.simulated, called]).toEqual([2, []])
  })
})

describe('pickTask', () => {
  const picking = (pick) => plugin(({ hooks }) => hooks.pickTask.tap('pick', pick))
  const tasks = { a: {}, b: {}, c: {} }

  test('chooses among all that are ready', async () => {
    const plugins = [picking(({ ready }) => [...ready].at(-1))]
    expect((await project().run({ plugins, tasks }, ['a', 'b', 'c'], { jobs: 1 })).ran).toEqual(['c', 'b', 'a'])
  })

  test('waiting for ever does not stall an idle run', async () => {
    expect((await project().run({ plugins: [picking(() => 'wait')], tasks }, ['a', 'b', 'c'])).ran).toEqual([
      'a',
      'b',
      'c',
    ])
  })

  test('wake ends a wait', async () => {
    const first = gate()
    let hold = true
    const plugins = [
      picking(({ running, run }) => {
        if (running.size === 0 || !hold) return undefined
        setImmediate(() => {
          hold = false
          run.wake()
        })
        return 'wait'
      }),
    ]
    const config = { plugins, tasks: { first: { run: first }, second: { run: () => first.open() } } }
    expect((await project().run(config, ['first', 'second'], { jobs: 2 })).counts.succeeded).toBe(2)
  })

  test('an answer may come later, even in an idle run, and its failure names the plugin', async () => {
    let choice: Task | undefined
    const later = picking(({ ready }) =>
      ready.has(choice) ? choice : { until: new Promise(setImmediate).then(() => (choice = [...ready].at(-1))) },
    )
    expect((await project().run({ plugins: [later], tasks }, ['a', 'b', 'c'], { jobs: 1 })).ran).toEqual([
      'c',
      'b',
      'a',
    ])
    const broken = picking(() => ({ until: Promise.reject(new Error('gone')) }))
    await expect(project().run({ plugins: [broken], tasks }, ['a'])).rejects.toThrow(
      'Plugin "probe" failed in pickTask: gone',
    )
  })
})

describe('defineTasks and plan', () => {
  test('a plugin defines the names that targets and dependencies ask for', async () => {
    let asked: string[]
    const generator = plugin(({ hooks }) =>
      hooks.defineTasks.tap('generate', ({ add, alias, update, unresolved }) => {
        asked = unresolved()
        for (const name of ['x:one', 'x:two']) add(name, {})
        alias('world', ['x:one', 'x:two'])
        alias('x', ['x:two'])
        update('native', { run: 'echo updated' })
      }),
    )
    const result = await project().run(
      { plugins: [generator], tasks: { native: { deps: ['x'] } } },
      ['native', 'world'],
      { jobs: 1 },
    )
    expect(asked).toEqual(['world', 'x'])
    expect(result.ran).toEqual(['x:two', 'x:one', 'native'])
    expect(result.outputOf('native')).toBe('updated\n')
  })

  test('extra tasks run first and may fail; what they cover is dropped', async () => {
    const restorer = plugin(({ hooks }) =>
      hooks.plan.tapPromise('restore', async ({ run, addExtra, outcomeOf, drop }) => {
        const bad = addExtra({ name: 'restore-b', definition: { run: fail } })
        const good = addExtra({ name: 'restore-a', definition: { run: nothing }, after: [bad] })
        if ((await outcomeOf(good)).status === 'succeeded') drop(run.task('a'))
        addExtra({ name: 'late' })
      }),
    )
    const result = await project().run({ plugins: [restorer], tasks: { a: { run: fail }, b: { deps: ['a'] } } }, ['b'])
    expect(result.ran).toEqual(['restore-b', 'restore-a', 'late', 'b'])
    expect(result).toMatchObject({ exitCode: 0, counts: { dropped: 1, succeeded: 1, failed: 0 } })
  })
})
