import { readdirSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { MAKEFILE, peakOf } from '../../../plugins/scheduler/counted-jobs.ts'
import { BuildFolder } from '../engine/execution/build-folder.ts'

const compiles = (line, more = '') => `do_compile() {\n    ${line}\n}\ndo_compile[dirs] = "\${TOPDIR}"\n${more}`

function layer(jobserver, recipes, conf = '') {
  return new BuildFolder({
    Makefile: MAKEFILE,
    'conf/local.conf': `BB_NUMBER_THREADS = "4"\nPARALLEL_MAKE = "-j 4"\n${conf}`,
    'conf/tapbake.config.json': JSON.stringify({ plugins: [['scheduler', { jobserver }]] }),
    ...Object.fromEntries(Object.entries(recipes).map(([name, text]) => [`meta/recipes/${name}_1.0.bb`, text])),
  })
}

async function build(folder, args, expected = 0) {
  const { status, output } = await folder.start(['-c', 'compile', ...args]).done
  expect(status, output).toBe(expected)
}

test("recipes' makes share one pool and fill it, however they spell the flag", async () => {
  const folder = layer(5, {
    a: compiles('make ${PARALLEL_MAKE} PEAK=5'),
    b: compiles('make PEAK=5 nested -j4'),
    c: compiles('exec 3>&1 4>&2; make -k ${PARALLEL_MAKE} PEAK=5 "THEN=: a b"'),
  })
  await build(folder, ['a', 'b', 'c'])
  expect(peakOf(folder.read('jobs.log'))).toBe(5)
})

test.each([
  ['', 1],
  ['-j 2', 2],
  ['-j 4 -j1', 1],
])('a recipe with PARALLEL_MAKE = "%s" keeps its own limit', async (flags, peak) => {
  const folder = layer(6, { a: compiles(`make \${PARALLEL_MAKE} PEAK=${peak}`, `PARALLEL_MAKE = "${flags}"\n`) })
  await build(folder, ['a'])
  expect(peakOf(folder.read('jobs.log'))).toBe(peak)
})

test('a task that is killed with every token loses none', async () => {
  const folder = layer(
    6,
    {
      a: compiles('make ${PARALLEL_MAKE} PEAK=6 LOG=$(mktemp -p .) THEN="kill -KILL 0"'),
      b: compiles('make ${PARALLEL_MAKE} PEAK=6'),
    },
    'BB_NUMBER_THREADS = "1"\nBB_SCHEDULER = "basic"\n',
  )
  await build(folder, ['-k', 'a', 'b'], 1)
  expect(peakOf(folder.read('jobs.log'))).toBe(6)
})

test('the pool changes neither a hash nor what the function sees', async () => {
  const recipes = { a: compiles('echo "$# [$MAKEFLAGS]" > seen; A=b make ${PARALLEL_MAKE} -f show.mk >> seen') }
  const folder = layer(2, recipes, 'BB_SIGNATURE_HANDLER = "basichash"\n')
  folder.write({ 'show.mk': 'all:\n\t@echo $(A)\n' })
  const result = async () => {
    rmSync(folder.path('tmp'), { recursive: true, force: true })
    await build(folder, ['a'])
    return [folder.read('seen'), readdirSync(folder.path('tmp/stamps'), { recursive: true }).sort()]
  }
  const pooled = await result()
  expect(pooled[0]).toBe('0 []\nb\n')
  expect(pooled[1].join()).toMatch(/do_compile\.[0-9a-f]{64}/)
  rmSync(folder.path('conf/tapbake.config.json'))
  expect(await result()).toEqual(pooled)
})
