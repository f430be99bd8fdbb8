import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { packagePath } from 'tapbake'
import { scheduler } from 'tapbake/plugins/scheduler'
import { expect, test } from 'vitest'
import { project } from '../host.ts'
import { MAKEFILE, peakOf } from './counted-jobs.ts'

const runAll = (p, jobserver, tasks, more = {}) =>
  p.run({ plugins: [scheduler({ jobserver })], tasks }, Object.keys(tasks), { jobs: 8, ...more })

test('tasks and their makes share one pool, and fill it', async () => {
  const p = project({ Makefile: MAKEFILE })
  const tasks = { a: 'make PEAK=5', b: 'make PEAK=5', c: 'make PEAK=5 nested' }
  expect((await runAll(p, 5, tasks)).status).toBe('succeeded')
  expect(peakOf(p.read('jobs.log'))).toBe(5)
})

test('more tasks than tokens wait their turn', async () => {
  const p = project({ Makefile: MAKEFILE })
  const tasks = Object.fromEntries([...'abcde'].map((name) => [name, 'make PEAK=2']))
  expect((await runAll(p, 2, tasks)).ran).toHaveLength(5)
  expect(peakOf(p.read('jobs.log'))).toBe(2)
})

test('a make that is killed while it holds every token loses none', async () => {
  const p = project({ Makefile: MAKEFILE })
  const mutex = 'one after the other'
  const tasks = {
    killed: { mutex, run: 'make PEAK=4 LOG=first.log THEN="kill -KILL 0"' },
    next: { mutex, run: 'make PEAK=4' },
  }
  const { ran } = await runAll(p, 4, tasks, { keepGoing: true })
  expect(ran).toEqual(['killed', 'next'])
  expect(p.read('first.log')).toBe('+\n+\n+\n+\n')
  expect(peakOf(p.read('jobs.log'))).toBe(4)
})

test('without the option, or with the key false, make is left alone', async () => {
  const run = 'echo "[$MAKEFLAGS]"'
  const env = { MAKEFLAGS: 'k -j3 -- A=b' }
  expect((await runAll(project(), false, { a: { run, env } })).outputOf('a')).toBe('[k -j3 -- A=b]\n')
  const result = await runAll(project(), 2, { in: { run, env }, out: { run, env, jobserver: false } })
  expect(result.outputOf('in')).toMatch(/^\[k -j --jobserver-auth=\d,\d -- A=b\]/)
  expect(result.outputOf('out')).toBe('[k -j3 -- A=b]\n')
})

function underMake(mark: string, jobserver: number, peak: number) {
  const tasks = { a: `make PEAK=${peak}`, b: `make PEAK=${peak}` }
  const p = project({
    Makefile: MAKEFILE,
    'outer.mk': `all:\n\t${mark}"${process.execPath}" "${packagePath('bin/tapbake')}" -j 8 a b\n`,
    'tapbake.config.json': JSON.stringify({ plugins: [['scheduler', { jobserver }]], tasks }),
  })
  return promisify(execFile)('make', ['-j3', '-f', 'outer.mk'], { cwd: p.dir }).then(({ stdout, stderr }) => ({
    output: stdout + stderr,
    peak: peakOf(p.read('jobs.log')),
  }))
}

test("an outer make's jobserver sets the size, and gets its tokens back", async () => {
  const { output, peak } = await underMake('+', 6, 3)
  expect(peak).toBe(3)
  expect(output).not.toMatch(/jobserver/)
})

const passesDescriptors = /Make (3|4\.[0-3])/.test((await promisify(execFile)('make', ['--version'])).stdout)

test.runIf(passesDescriptors)('an outer make that keeps its pipe to itself is reported', async () => {
  const { output, peak } = await underMake('', 2, 2)
  expect(output).toMatch(/Cannot join the jobserver.*"\+"/)
  expect(peak).toBe(2)
})
