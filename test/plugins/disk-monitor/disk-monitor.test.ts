import { mkdirSync } from 'node:fs'
import { diskMonitor } from 'tapbake/plugins/disk-monitor'
import { gate } from 'tapbake/testing'
import { describe, expect, test } from 'vitest'
import { Trend } from '../../../plugins/disk-monitor/trend.ts'
import { canMount, mountTmpfs, project } from '../host.ts'

/** A run on a disk of 1 MiB and 100 inodes, in which `long` lasts until the test ends it. */
function onSmallDisk(options) {
  const p = project()
  mountTmpfs(p.path('disk'), 'size=1m,nr_inodes=100')
  const plugin = diskMonitor({ intervalMs: 10, forecastSeconds: 0, ...options })
  const long = gate()
  const shortages = []
  let onSample = () => {}
  plugin.hooks.sample.tap('test', () => onSample())
  plugin.hooks.shortage.tap('test', (shortage) => void shortages.push(shortage))
  const sample = () =>
    new Promise<void>((resolve) => {
      onSample = resolve
    })
  let files = 0
  return {
    p,
    long,
    shortages,
    result: p.run({ plugins: [plugin], tasks: { long: { run: long }, next: { deps: ['long'], run() {} } } }, ['next']),
    fill: (kibibytes) => p.write(`disk/${files++}`, Buffer.alloc(kibibytes * 1024)),
    /** The first sample may have been measured before the test acted. */
    noticed: () => sample().then(sample),
  }
}

describe.skipIf(!canMount())('on a disk that really fills', () => {
  test('warn repeats by interval, once for a device', async () => {
    const watch = ['disk', 'disk/not/yet'].map((dir) => ({ dir, minFree: '800K' }))
    const { p, long, fill, noticed, result } = onSmallDisk({ watch, warnEvery: { space: '200K' } })
    await long.started
    for (const kibibytes of [100, 200, 100, 120]) {
      fill(kibibytes)
      await noticed()
    }
    long.open()
    expect((await result).messages).toEqual([
      `Low disk space: ${p.path('disk')} has 724.0 KiB free, less than 800.0 KiB.`,
      `Low disk space: ${p.path('disk')} has 504.0 KiB free, less than 800.0 KiB.`,
    ])
    expect((await result).status).toBe('succeeded')
  })

  test('drain lets the running task finish', async () => {
    const { long, fill, noticed, result, shortages } = onSmallDisk({
      watch: [{ dir: 'disk/later', minFree: '500K', action: 'drain' }],
    })
    await long.started
    fill(600)
    await noticed()
    long.open()
    const { status, statusOf, stopReason } = await result
    expect([status, statusOf('long'), statusOf('next')]).toEqual(['failed', 'succeeded', 'skipped'])
    expect(stopReason).toMatch(/disk\/later has 424.0 KiB free/)
    expect(shortages).toMatchObject([{ kind: 'space', action: 'drain', free: 424 * 1024 }])
  })

  test('kill, here for inodes, ends it', async () => {
    const { p, long, result } = onSmallDisk({ watch: [{ dir: 'disk', minInodes: 50, action: 'kill' }] })
    await long.started
    for (let i = 0; i < 60; i++) mkdirSync(p.path(`disk/${i}`))
    const { status, statusOf, stopReason } = await result
    expect([status, statusOf('long')]).toEqual(['failed', 'aborted'])
    expect(stopReason).toMatch(/Few inodes left.*less than 50 inodes/)
  })

  test('a disk filled between two ticks stops the next task', async () => {
    const { long, fill, result } = onSmallDisk({
      watch: [{ dir: 'disk', minFree: '500K', action: 'drain' }],
      intervalMs: 1e6,
    })
    await long.started
    fill(600)
    long.open()
    expect((await result).statusOf('next')).toBe('skipped')
  })

  test('a steady fall is announced before it crosses', async () => {
    const { long, fill, noticed, result } = onSmallDisk({
      watch: [{ dir: 'disk', minFree: '100K', action: 'kill' }],
      forecastSeconds: 3600,
    })
    await long.started
    for (let i = 0; i < 5; i++) {
      fill(100)
      await noticed()
    }
    long.open()
    expect((await result).messages).toEqual([
      expect.stringMatching(/^At the present rate, .*less than 100.0 KiB in about/),
    ])
    expect((await result).status).toBe('succeeded')
  })
})

test('one step is no trend', () => {
  const trend = new Trend()
  for (const [second, free] of [100, 100, 50, 50].entries()) trend.add(second * 1000, free)
  expect(trend.secondsUntil(0)).toBeUndefined()
  trend.add(4000, 40)
  expect(trend.secondsUntil(10)).toBe(2)
})

test('it checks before the first task, but not in a dry run', async () => {
  const config = () => ({
    plugins: [diskMonitor({ watch: [{ dir: '.', minFree: '999P', action: 'drain' }] })],
    tasks: { a: 'true' },
  })
  expect(await project().run(config(), ['a'])).toMatchObject({ status: 'failed', ran: [] })
  expect(await project().run(config(), ['a'], { dryRun: true })).toMatchObject({ status: 'succeeded' })
})

test.each([
  [{ dir: '.' }, /watch.*minFree, minInodes or both/],
  [{ dir: '.', minFree: 'lots' }, /minFree: expected a size.*"lots"/],
  [{ dir: '.', minFree: 1, action: 'panic' }, /action: .*"panic"/],
])('%j is refused', (watch, message) => {
  expect(() => diskMonitor({ watch: [watch] })).toThrow(message)
})
