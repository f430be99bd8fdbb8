import { lstatSync, lutimesSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs'
import { acquireLock, packagePath } from 'tapbake'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { configured, project } from '../helpers.ts'

const HOLD = 'echo holding; until [ -e go ]; do sleep 0.05; done; echo first >> order'

test('a second run waits, and names the holder', async () => {
  const p = configured({ tasks: { hold: HOLD, next: 'echo second >> order' } })
  const first = p.start(['hold'])
  await first.waitFor('holding')
  const second = p.start(['next'])
  await second.waitFor(`"tapbake hold" (pid ${first.pid} `)
  expect((await p.cli(['--list'])).stdout).toBe('hold\nnext\n')
  p.write('go', '')
  await Promise.all([first.result, second.result])
  expect(p.read('order')).toBe('first\nsecond\n')
})

test('the lock of a killed run frees itself, and Ctrl-C ends a wait', async () => {
  const p = configured({ tasks: { hold: HOLD, next: 'true' } })
  const first = p.start(['hold'])
  await first.waitFor('holding')
  const [patient, impatient] = [p.start(['next']), p.start(['next'])]
  await Promise.all([patient.waitFor('Waiting'), impatient.waitFor('Waiting')])
  impatient.kill('SIGINT')
  expect((await impatient.result).exitCode).toBe(130)
  first.kill('SIGKILL')
  expect((await patient.result).exitCode).toBe(0)
})

test('a task that runs its own project is told so, and does not hang', async () => {
  const p = configured({ tasks: { all: `"${process.execPath}" "${packagePath('bin/tapbake')}" inner`, inner: 'true' } })
  const { exitCode, stdout } = await p.cli()
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining('another run of the same project')])
})

test('garbage, a reused pid and a silent remote holder do not hold the lock; a lively remote one does', async () => {
  const p = project({ garbage: 'x' })
  const own = await acquireLock(p.path('own'))
  const claim = JSON.parse(readlinkSync(p.path('own')))
  own.release()
  symlinkSync(JSON.stringify({ ...claim, started: '1' }), p.path('reused'))
  for (const name of ['silent', 'lively'])
    symlinkSync(JSON.stringify({ ...claim, pidSpace: 'elsewhere' }), p.path(name))
  lutimesSync(p.path('silent'), 0, 0)
  const onWait = () => {
    throw new Error('held')
  }
  for (const name of ['own', 'garbage', 'reused', 'silent']) (await acquireLock(p.path(name), { onWait })).release()
  await expect(acquireLock(p.path('lively'), { onWait })).rejects.toThrow('held')
})

describe('a holder on another machine keeps its lock', () => {
  const HOUR = 3_600_000
  const onWait = () => {
    throw new Error('held')
  }

  async function heldElsewhere(changes) {
    const p = project()
    const own = await acquireLock(p.path('lock'))
    const claim = JSON.parse(readlinkSync(p.path('lock')))
    own.release()
    symlinkSync(JSON.stringify({ ...claim, ...changes }), p.path('lock'))
    return p
  }

  function setClock(offset: number) {
    vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'], now: Date.now() + offset })
    onTestFinished(() => void vi.useRealTimers())
  }

  test('when that machine has our name', async () => {
    const p = await heldElsewhere({ boot: 'another', started: '1' })
    await expect(acquireLock(p.path('lock'), { onWait })).rejects.toThrow('held')
    expect(readdirSync(p.dir)).toEqual(['lock'])
  })

  test('when our clock is ahead', async () => {
    const p = await heldElsewhere({ pidSpace: 'elsewhere' })
    setClock(HOUR)
    await expect(acquireLock(p.path('lock'), { onWait })).rejects.toThrow('held')
  })

  test('when it runs version 0.1.0 with a clock that is behind', async () => {
    const p = await heldElsewhere({ pidSpace: 'elsewhere', boot: undefined })
    lutimesSync(p.path('lock'), 0, 0)
    await expect(acquireLock(p.path('lock'), { onWait })).rejects.toThrow('held')
  })

  test("since it shows life by the file system's clock", async () => {
    const p = project()
    setClock(-HOUR)
    const lock = await acquireLock(p.path('lock'))
    const made = lstatSync(p.path('lock')).mtimeMs
    lutimesSync(p.path('lock'), 0, 0)
    vi.advanceTimersToNextTimer()
    expect(lstatSync(p.path('lock')).mtimeMs).toBeGreaterThan(made - 1000)
    lock.release()
  })
})
