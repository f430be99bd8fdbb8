import { spawnSync } from 'node:child_process'
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import fc from 'fast-check'
import { signature } from 'tapbake/plugins/signature'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { FileDigests } from '../../../plugins/signature/file-digests.ts'
import { Stamps } from '../../../plugins/signature/stamps.ts'
import { canMount, EVENTUALLY, mountTmpfs, project } from '../host.ts'

const stamp = (hash) => ({ hash, result: '', values: [['é', '\n\t']], inputs: [], deps: [], outputs: [] })

describe('stamps', () => {
  test('no truncation or garbling brings back a revoked stamp, or changes one', () => {
    const path = project().path('stamps')
    const stamps = new Stamps(path)
    stamps.put('a', stamp('a1'))
    stamps.put('b\t"', stamp('b1'))
    stamps.put('a', stamp('a2'))
    stamps.put('c', stamp('c1'))
    stamps.revoke('c')
    stamps.close()
    const whole = readFileSync(path)
    expect(new Stamps(path).get('b\t"')).toEqual({ stamp: stamp('b1'), revoked: false })

    const damage = fc.tuple(
      fc.nat(whole.length),
      fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 3 }),
    )
    const neverLies = ([length, edits]) => {
      const damaged = Buffer.from(whole)
      for (const [index, byte] of edits) damaged[index] = byte
      writeFileSync(path, damaged.subarray(0, length))
      const read = new Stamps(path)
      for (const [task, hash] of [
        ['a', 'a2'],
        ['b\t"', 'b1'],
        ['c', 'none'],
      ]) {
        if (read.get(task)?.revoked === false) expect(read.get(task).stamp).toEqual(stamp(hash))
      }
      read.put('new', stamp('n'))
      read.close()
      expect(new Stamps(path).get('new')).toEqual({ stamp: stamp('n'), revoked: false })
    }
    fc.assert(fc.property(damage, neverLies), { seed: 1, numRuns: 500 })
  })

  test("a stamp is read back in the run that wrote it, and never as another task's", () => {
    const path = project().path('stamps')
    const stamps = new Stamps(path)
    stamps.put('é', stamp('1'))
    expect(stamps.get('é')).toEqual({ stamp: stamp('1'), revoked: false })
    truncateSync(path, 'tapbake stamps 2'.length)
    stamps.put('è', stamp('2'))
    expect([stamps.get('é'), stamps.get('è').stamp]).toEqual([undefined, stamp('2')])
    stamps.close()
  })

  test('the file does not grow with the number of runs', () => {
    const path = project().path('stamps')
    for (let run = 0; run < 50; run++) {
      const stamps = new Stamps(path)
      for (const task of ['é', 'b']) stamps.put(task, stamp(`${run}`))
      stamps.close()
    }
    expect(readFileSync(path, 'utf8').split('\n').length).toBeLessThan(7)
    expect(new Stamps(path).get('é').stamp.hash).toBe('49')
  })
})

describe('digests', () => {
  afterEach(() => vi.useRealTimers())

  /** Rewrites a file without changing the status that is given for it, as a second write in one clock tick does. */
  async function noticesHiddenWrite(millisecondsAfterChange) {
    const p = project({ file: '1' })
    const stats = statSync(p.path('file'))
    vi.useFakeTimers({ now: stats.ctimeMs + millisecondsAfterChange, toFake: ['Date'] })
    const first = new FileDigests(p.dir, p.path('memo'))
    const before = await first.of('file', stats)
    first.save()
    p.write('file', '2')
    return (await new FileDigests(p.dir, p.path('memo')).of('file', stats)) !== before
  }

  test('a file read in the tick of its last change is read again', async () => {
    expect(await noticesHiddenWrite(2)).toBe(true)
  })

  test('any other unchanged file is not', async () => {
    expect(await noticesHiddenWrite(5000)).toBe(false)
  })
})

test('SIGKILL during a task leaves it stale, though its input is then put back', async () => {
  const run = 'if grep -q slow in; then touch started; sleep 100; fi; echo done >> log'
  const p = project({
    in: 'quick',
    'tapbake.config.json': { plugins: ['signature'], tasks: { all: { run, inputs: ['in'] } } },
  })
  await p.cli()
  p.write('in', 'slow')
  const killed = p.start()
  await vi.waitUntil(() => p.exists('started'), EVENTUALLY)
  killed.kill('SIGKILL')
  await killed.result
  p.write('in', 'quick')
  expect((await p.cli()).exitCode).toBe(0)
  expect(p.read('log')).toBe('done\ndone\n')
})

test.skipIf(!canMount())('on a full disk stamps are still revoked, and a lost one is reported', async () => {
  const p = project({ in: '1' })
  mountTmpfs(p.path('.tapbake/signature'), 'size=64k')
  const run = (padding) =>
    p.run({ plugins: [signature()], tasks: { a: { run: `true ${padding}`, inputs: ['in'] } } }, ['a'])
  await run('')
  spawnSync('/bin/sh', ['-c', 'cat /dev/zero > .tapbake/signature/ballast'], { cwd: p.dir })
  const full = await run('x'.repeat(10_000))
  expect(full.status).toBe('succeeded')
  expect(full.messages).toEqual([expect.stringMatching(/stamps.*run again.*no space/)])
  p.remove('.tapbake/signature/ballast')
  expect((await run('')).ran).toEqual(['a'])
  expect((await run('')).ran).toEqual([])
})
