import { chmodSync, readFileSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { signature } from 'tapbake/plugins/signature'
import { describe, expect, test } from 'vitest'
import { NEXT_TICK, project } from '../host.ts'

const config = (tasks) => ({ plugins: [signature()], tasks })
const copy = (from, to, more = {}) => ({ run: `cat ${from} > ${to}`, inputs: [from], outputs: [to], ...more })
const ran = async (p, tasks, target = 'a', options = {}) => {
  const result = await p.run(config(tasks), [target], options)
  expect(result.status).toBe('succeeded')
  return result.ran
}

describe('what makes a task run again', () => {
  const base = copy('in', 'out', { env: { CC: 'gcc' } })
  test.each([
    ['the command', { run: 'cat ./in > out' }],
    ['a variable', { env: { CC: 'clang' } }],
    ['a new variable', { env: { CC: 'gcc', LD: 'ld' } }],
    ['a new input', { inputs: ['in', 'other'] }],
    ['a new output', { outputs: ['out', 'other'] }],
  ])('%s', async (_, change) => {
    const p = project({ in: '1', other: '2' })
    expect(await ran(p, { a: base })).toEqual(['a'])
    expect(await ran(p, { a: { ...base, description: 'no matter' } })).toEqual([])
    expect(await ran(p, { a: { ...base, ...change } })).toEqual(['a'])
    expect(await ran(p, { a: { ...base, ...change } })).toEqual([])
  })

  test.each([
    ['an edited input', (p) => p.write('in', '2')],
    ['an input made executable', (p) => chmodSync(p.path('in'), 0o755)],
    ['a missing output', (p) => p.remove('out')],
    ['an altered output', (p) => p.write('out', 'x')],
    ['an output with another mode', (p) => chmodSync(p.path('out'), 0o700)],
  ])('%s', async (_, act) => {
    const p = project({ in: '1' })
    await ran(p, { a: base })
    act(p)
    expect(await ran(p, { a: base })).toEqual(['a'])
    expect(await ran(p, { a: base })).toEqual([])
  })

  test.each(['deps', 'inputs', 'outputs'])('the order of %s, for a function alone', async (key) => {
    for (const [run, expected] of [
      [() => {}, ['a']],
      ['true', []],
    ]) {
      const p = project({ x: '', y: '' })
      const tasks = (list) => ({ x: {}, y: {}, a: { run, inputs: [], [key]: list } })
      await ran(p, tasks(['x', 'y']))
      expect(await ran(p, tasks(['y', 'x']))).toEqual(expected)
      expect(await ran(p, tasks(['y', 'x']))).toEqual([])
    }
  })

  test('the source of a function', async () => {
    const p = project()
    await ran(p, { a: { inputs: [], run: () => 1 } })
    expect(await ran(p, { a: { inputs: [], run: () => 1 } })).toEqual([])
    expect(await ran(p, { a: { inputs: [], run: () => 2 } })).toEqual(['a'])
  })

  test('an inherited variable, only if it is declared', async () => {
    const p = project({ 'tapbake.config.json': config({ a: { run: 'true', inputs: [], envInputs: ['ONE'] } }) })
    p.write('tapbake.config.json', { ...JSON.parse(p.read('tapbake.config.json')), plugins: ['signature'] })
    const starts = async (env) => (await p.cli(['--json', 'a'], { env })).stdout.includes('"taskStart"')
    expect(await starts({ ONE: '1', TWO: '1' })).toBe(true)
    expect(await starts({ ONE: '1', TWO: '2' })).toBe(false)
    expect(await starts({ ONE: '2', TWO: '2' })).toBe(true)
  })

  test('not a touched input', async () => {
    const p = project({ in: '1' })
    await ran(p, { a: base })
    utimesSync(p.path('in'), 5, 5)
    expect(await ran(p, { a: base })).toEqual([])
  })

  test('an edit that keeps the size and the modification time', async () => {
    const p = project({ in: '0' })
    for (let round = 1; round < 10; round++) {
      p.write('in', `${round}`)
      utimesSync(p.path('in'), 5, 5)
      await ran(p, { a: base })
      expect(p.read('out')).toBe(`${round}`)
    }
  })

  test.each([
    ['stays', 'cat in > out; [ -e once ] || echo 2 > in; touch once'],
    [
      'is undone before the task ends',
      `[ -e once ] || { ${NEXT_TICK}; echo 2 > in; }; cat in > out; [ -e once ] || echo 1 > in; touch once`,
    ],
  ])('an edit during the task that %s', async (_, run) => {
    const p = project({ in: '1\n' })
    const tasks = { a: { ...base, run } }
    await ran(p, tasks)
    p.write('in', '1\n')
    expect(await ran(p, tasks)).toEqual(['a'])
    expect(p.read('out')).toBe('1\n')
    expect(await ran(p, tasks)).toEqual([])
  })

  test('a failure, even after the input is put back', async () => {
    const p = project({ in: 'good' })
    const tasks = { a: { run: 'grep -q good in', inputs: ['in'] } }
    await ran(p, tasks)
    p.write('in', 'bad')
    expect((await p.run(config(tasks), ['a'])).status).toBe('failed')
    p.write('in', 'good')
    expect(await ran(p, tasks)).toEqual(['a'])
  })

  test('an output that it never made, with a warning', async () => {
    const p = project()
    const tasks = { a: { run: 'true', inputs: ['typo.c'], outputs: ['out'] } }
    const { messages } = await p.run(config(tasks), ['a'])
    expect(messages).toEqual([
      expect.stringContaining('typo.c matches no file'),
      expect.stringContaining('its output out'),
    ])
    expect(await ran(p, tasks)).toEqual(['a'])
  })

  test('declaring nothing, which its dependents follow', async () => {
    const p = project({ in: '1' })
    const tasks = { script: { run: 'true' }, a: copy('in', 'out', { deps: ['script'] }) }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual(['script', 'a'])
  })

  test('`always`, which its dependents follow only if its outputs differ', async () => {
    const p = project({ head: '1' })
    const tasks = {
      version: { run: 'cp head version', outputs: ['version'], always: true },
      a: copy('version', 'out', { deps: ['version'] }),
    }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual(['version'])
    p.write('head', '2')
    expect(await ran(p, tasks)).toEqual(['version', 'a'])
  })
})

describe('dependencies', () => {
  const tasks = {
    one: copy('1.in', '1.out'),
    two: copy('2.in', '2.out'),
    group: { deps: ['one'] },
    a: { deps: ['group'], run: 'cat 1.out > a.out', outputs: ['a.out'] },
    all: { deps: ['a', 'two'] },
  }

  test('an edit reruns only what depends on it', async () => {
    const p = project({ '1.in': '1', '2.in': '2' })
    await ran(p, tasks, 'all')
    expect(await ran(p, tasks, 'all')).toEqual([])
    p.write('1.in', 'x')
    expect(await ran(p, tasks, 'all')).toEqual(['one', 'group', 'a', 'all'])
  })

  test('one that remakes the same outputs leaves its dependents alone', async () => {
    const p = project({ '1.in': '1' })
    await ran(p, tasks)
    p.remove('1.out')
    expect(await ran(p, tasks)).toEqual(['one', 'group'])
  })

  test('one that makes other outputs under the same hash does not, even in a later run', async () => {
    const p = project()
    const counting = { ...tasks, one: { run: 'echo x >> 1.out', outputs: ['1.out'] } }
    await ran(p, counting)
    await ran(p, counting, 'one', { force: true })
    expect(await ran(p, counting)).toEqual(['a'])
    expect(p.read('a.out')).toBe('x\nx\n')
  })

  test('an edit of its output while a dependent reads it is not missed', async () => {
    const p = project({ '1.in': '1' })
    const run = `[ -e once ] || { ${NEXT_TICK}; echo 2 > 1.out; }; touch once; cat 1.out > a.out`
    const edited = { ...tasks, a: { ...tasks.a, run, inputs: ['1.out'] } }
    await ran(p, edited)
    await ran(p, edited)
    expect(p.read('a.out')).toBe('1')
  })

  test('a dry run changes nothing', async () => {
    const p = project({ '1.in': '1' })
    await ran(p, tasks)
    p.write('1.in', '2')
    expect(await ran(p, tasks, 'a', { dryRun: true })).toEqual(['one', 'group', 'a'])
    p.write('1.in', '1')
    expect(await ran(p, tasks)).toEqual([])
  })

  test('a chain of 15,000 is signed from its end and explained', async () => {
    const p = project({ in: '1' })
    const chain = Object.fromEntries(
      Array.from({ length: 15_000 }, (_, i) => [
        `t${i}`,
        { run() {}, inputs: i ? [] : ['in'], deps: i ? [`t${i - 1}`] : [] },
      ]),
    )
    const plugin = signature()
    const early = {
      name: 'early',
      apply: ({ hooks }) => hooks.plan.tapPromise('early', ({ run }) => plugin.hashOf(run.targets[0])),
    }
    expect((await p.run({ plugins: [plugin, early], tasks: chain }, ['t14999'])).counts.succeeded).toBe(15_000)
    p.write('in', '2')
    const { explanations } = await p.run(config(chain), ['t14999'], { why: true })
    expect(JSON.stringify(explanations[0].causes)).toMatch(/further down, \\"t0\\".*input in changed/)
  })
})

describe('patterns', () => {
  const files = { 'src/a.c': '', 'src/deep/b.c': '', 'src/a.h': '', 'src/gen/x.c': '', 'src/.hidden.c': '' }
  test.each([
    [['src/**/*.c'], 'src/deep/b.c', true],
    [['src/**/*.c'], 'src/deep/new.c', true],
    [['src/**/*.c'], 'src/.hidden.c', true],
    [['src/**/*.c'], 'src/a.h', false],
    [['src/*.c'], 'src/deep/b.c', false],
    [['./src/*/*.{c,h}'], 'src/deep/b.c', true],
    [['src/'], 'src/deep/b.c', true],
    [['src', '!src/gen'], 'src/gen/x.c', false],
    [['src', '!**/*.h'], 'src/a.h', false],
    [['later.txt'], 'later.txt', true],
    [['pages/[id].tsx'], 'pages/[id].tsx', true],
    [['é (1) "x"/*'], 'é (1) "x"/a', true],
    [['app/(shop)/[id]/*.tsx'], 'app/(shop)/[id]/page.tsx', true],
    [['src/*.@(c|h)'], 'src/a.h', true],
    [['**/*'], '.git/index', false],
    [['.'], 'src/a.h', true],
  ])('%j and a write to %s: %s', async (inputs, path, reruns) => {
    const p = project(files)
    const tasks = { a: { run: 'touch out', inputs, outputs: ['out'] } }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual([])
    p.write(path, 'changed')
    expect(await ran(p, tasks)).toEqual(reruns ? ['a'] : [])
  })

  test('links among inputs are followed, and a loop ends', async () => {
    const p = project({ 'src/a': '', 'elsewhere/b': '1' })
    symlinkSync('../elsewhere', p.path('src/linked'))
    symlinkSync('.', p.path('src/loop'))
    symlinkSync('nowhere', p.path('src/dangling'))
    const tasks = { a: { run: 'true', inputs: ['src'] } }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual([])
    p.write('elsewhere/b', '2')
    expect(await ran(p, tasks)).toEqual(['a'])
    p.remove('src/loop')
    expect(await ran(p, tasks)).toEqual(['a'])
  })

  test('an output folder is watched, but not for what another task declares in it', async () => {
    const p = project()
    const tasks = {
      tree: { run: 'mkdir -p out; touch out/one', outputs: ['out'] },
      a: { deps: ['tree'], run: 'touch out/sub/two', outputs: ['out/sub/two'] },
    }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual([])
    p.remove('out/one')
    expect(await ran(p, tasks)).toEqual(['tree'])
  })

  test('a task that rewrites its inputs in place settles after one run', async () => {
    const p = project({ 'src/a': 'x' })
    const tasks = { a: { run: 'sed -i s/x/y/ src/a', inputs: ['src'], outputs: ['src'] } }
    await ran(p, tasks)
    expect(await ran(p, tasks)).toEqual([])
    p.write('src/a', 'xx')
    expect(await ran(p, tasks)).toEqual(['a'])
  })

  test('the folders of outputs are made first, but not an output itself', async () => {
    const p = project()
    const run = 'touch out/bin/app objects/x.o && mkdir docs/html'
    await ran(p, { a: { run, outputs: ['out/bin/app', 'objects/**/*.o', 'docs/html', '!never/x'] } })
    expect(p.exists('never')).toBe(false)
  })

  test('a file of several megabytes', async () => {
    const p = project({ in: Buffer.alloc(3 << 20) })
    await ran(p, { a: copy('in', 'out') })
    expect(await ran(p, { a: copy('in', 'out') })).toEqual([])
    writeFileSync(p.path('in'), readFileSync(p.path('in')).fill(1, (3 << 20) - 1))
    expect(await ran(p, { a: copy('in', 'out') })).toEqual(['a'])
    expect(statSync(p.path('out')).size).toBe(3 << 20)
  })
})
