import { execFileSync } from 'node:child_process'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { cache } from 'tapbake/plugins/cache'
import { fakeroot } from 'tapbake/plugins/fakeroot'
import { signature } from 'tapbake/plugins/signature'
import { describe, expect, test } from 'vitest'
import { decodeEntry, encodeEntry } from '../../../plugins/cache/entry.ts'
import { canMount, mountTmpfs, project } from '../host.ts'
import { chain, statuses } from './graph.ts'

const build = (p, tasks, targets, options = {}, runOptions = {}) =>
  p.run({ plugins: [signature(), cache(options), fakeroot({ command: ['env'] })], tasks }, targets, runOptions)

test('a restore replaces the outputs, with modes, links and the log', async () => {
  const p = project({ in: '1' })
  const run = `echo made; echo >> runs; mkdir -p out/empty out/locked; cp in out/a; chmod 751 out/a; ln out/a out/hard
    ln -s a out/soft; ln -s /nowhere out/dangling; echo x > 'out/locked/é "b"'; chmod 555 out/locked`
  const tasks = { a: { run, inputs: ['in'], outputs: ['out'] } }
  const tree = () =>
    execFileSync('/bin/sh', ['-c', 'find out -printf "%p %M %n %l\\n" | sort; cat out/a'], { cwd: p.dir }).toString()
  await build(p, tasks, ['a'])
  const built = tree()
  p.write('out/stray', '')
  p.write('out/a', 'altered')
  const restored = await build(p, tasks, ['a'])
  expect([restored.statusOf('a'), restored.outputOf('a'), tree(), p.read('runs')]).toEqual([
    'restored',
    'made\n',
    built,
    '\n',
  ])
  expect((await build(p, tasks, ['a'])).statusOf('a')).toBe('fresh')
  execFileSync('chmod', ['u+w', p.path('out/locked')])
})

test('a restore leaves what another task made inside its folder', async () => {
  const p = project()
  const tasks = {
    a: { run: 'mkdir -p out; touch out/a', outputs: ['out'] },
    b: { deps: ['a'], run: 'touch out/b', outputs: ['out/b'] },
  }
  await build(p, tasks, ['b'])
  p.remove('out/a')
  expect(statuses(await build(p, tasks, ['b']))).toEqual({ a: 'restored', b: 'fresh' })
})

describe('in a second checkout', () => {
  async function checkouts(tasks = chain, targets = ['app']) {
    const options = { dir: project().dir }
    await build(project({ source: '1' }), tasks, targets, options)
    const p = project({ source: '1' })
    return { p, dir: options.dir, again: (names = targets, more = {}) => build(p, tasks, names, options, more) }
  }

  test('dependencies that nothing else needs are skipped, then and later', async () => {
    const { p, again } = await checkouts()
    expect(statuses(await again())).toEqual({ object: 'dropped', library: 'dropped', app: 'restored' })
    expect([p.read('app'), p.exists('library')]).toEqual(['1', false])
    expect((await again()).ran).toEqual([])
    expect(statuses(await again(['app', 'library']))).toEqual({ object: 'dropped', library: 'restored', app: 'fresh' })
    p.write('source', '2')
    expect((await again()).counts.succeeded).toBe(3)
    p.write('source', '1')
    expect((await again()).statusOf('app')).toBe('restored')
    expect(p.read('app')).toBe('1')
  })

  test("a file that a new checkout has among a dependency's outputs reaches the dependent", async () => {
    const tasks = {
      page: { run: 'mkdir -p public; echo page > public/page', inputs: [], outputs: ['public'] },
      pack: { deps: ['page'], run: 'cat public/* > pack', inputs: [], outputs: ['pack'] },
    }
    const { dir } = project()
    const packed = async (files) => {
      const p = project(files)
      const result = await build(p, tasks, ['pack'], { dir })
      return [p.read('pack'), result.statusOf('pack')]
    }
    expect(await packed({})).toEqual(['page\n', 'succeeded'])
    expect(await packed({ 'public/logo': 'red ' })).toEqual(['red page\n', 'succeeded'])
    expect(await packed({ 'public/logo': 'blue ' })).toEqual(['blue page\n', 'succeeded'])
    expect(await packed({ 'public/logo': 'blue ' })).toEqual(['blue page\n', 'restored'])
  })

  test('one whose outputs a running task names is kept', async () => {
    const tasks = { ...chain, check: { deps: ['app'], run: 'cmp app object', inputs: ['object'] } }
    const { again } = await checkouts(tasks, ['check'])
    expect(statuses(await again())).toEqual({
      object: 'restored',
      library: 'dropped',
      app: 'restored',
      check: 'succeeded',
    })
  })

  test('so is one that a plugin marks with keepOutputs', async () => {
    const { p, dir } = await checkouts()
    const { object, ...tasks } = chain
    const marker = {
      name: 'marker',
      apply: ({ hooks }) => hooks.defineTasks.tap('marker', ({ add }) => add('object', object, { keepOutputs: true })),
    }
    const result = await p.run({ plugins: [signature(), cache({ dir }), marker], tasks }, ['app'])
    expect(statuses(result)).toEqual({ object: 'restored', library: 'dropped', app: 'restored' })
  })

  test('a dry run restores nothing, and --force ignores the cache', async () => {
    const { p, again } = await checkouts()
    expect((await again(['app'], { dryRun: true })).ran).toEqual(['app'])
    expect(p.exists('app')).toBe(false)
    expect((await again(['app'], { force: true })).counts.succeeded).toBe(3)
  })

  test.each(['ac', 'cas'])('corruption in %s means a warning and a build, which mends it', async (area) => {
    const { p, dir, again } = await checkouts()
    for (const name of readdirSync(`${dir}/${area}`)) writeFileSync(`${dir}/${area}/${name}`, '2')
    const result = await again()
    expect(result.messages[0]).toMatch(/Cannot restore.*corrupt/)
    expect([result.status, result.statusOf('app'), p.read('app')]).toEqual(['succeeded', 'succeeded', '1'])
    p.remove('app')
    expect((await again()).statusOf('app')).toBe('restored')
  })

  test.each([
    ['cache: false', { cache: false }],
    ['fakeroot', { fakeroot: true }],
    ['always', { always: true }],
    ['no declared outputs', { outputs: undefined }],
    ['a dependency that declares nothing', { deps: ['script'] }],
    ['an input that changed meanwhile', { run: 'cp source out; echo 2 > source' }],
    ['outputs that hold its inputs', { outputs: ['source'] }],
    ['a failure', { run: 'cp source out; false' }],
    ['a pipe among its outputs', { run: 'mkfifo out' }],
  ])('a task with %s is not restored', async (_, change) => {
    const tasks = { script: { run() {} }, a: { run: 'cp source out', inputs: ['source'], outputs: ['out'], ...change } }
    const { again } = await checkouts(tasks, ['a'])
    expect((await again()).statusOf('a')).toMatch(/succeeded|failed/)
  })
})

test('nothing is stored that was built on an input edited meanwhile', async () => {
  const p = project({ source: '1' })
  const run = '[ -e once ] || printf 2 > source; touch once; cat source > object'
  const tasks = { ...chain, object: { ...chain.object, run } }
  await build(p, tasks, ['app'])
  p.write('source', '1')
  p.remove('.tapbake/signature')
  await build(p, tasks, ['app'])
  expect(p.read('app')).toBe('1')
})

test('new outputs of a forced dependency reach a dependent behind a group', async () => {
  const p = project()
  const tasks = {
    count: { run: 'printf x >> count', outputs: ['count'] },
    group: { deps: ['count'] },
    copy: { deps: ['group'], run: 'cp count copy', outputs: ['copy'] },
  }
  await build(p, tasks, ['copy'])
  await build(p, tasks, ['count'], {}, { force: true })
  await build(p, tasks, ['copy'])
  expect(p.read('copy')).toBe('xx')
})

test('simultaneous runs share a cache that keeps evicting', async () => {
  const options = { dir: project().dir, maxSize: '2K' }
  const checkout = async (sources) => {
    const p = project()
    for (const source of sources) {
      p.write('source', source.repeat(500))
      const { status, messages } = await build(p, chain, ['app'], options)
      expect([status, messages, p.read('app')]).toEqual(['succeeded', [], source.repeat(500)])
    }
  }
  await Promise.all([checkout([...'abab']), checkout([...'baab'])])
})

test('the size limit evicts what was used longest ago', async () => {
  const p = project()
  const sized = (name, size) => [name, { run: `yes ${name} | head -c ${size} > ${name}`, outputs: [name] }]
  const tasks = Object.fromEntries([sized('a', 40_000), sized('b', 40_000), sized('c', 40_000), sized('huge', 200_000)])
  const status = async (name) => {
    p.remove(name)
    return (await build(p, tasks, [name], { dir: 'cache', maxSize: '100K' })).statusOf(name)
  }
  for (const name of ['a', 'b', 'a', 'c', 'huge']) await status(name)
  const sizes = readdirSync(p.path('cache/cas')).map((name) => statSync(p.path('cache/cas', name)).size)
  expect(sizes).toEqual([40_000, 40_000])
  expect([await status('a'), await status('c'), await status('b')]).toEqual(['restored', 'restored', 'succeeded'])
})

test.skipIf(!canMount())('a full cache is one warning', async () => {
  const p = project({ source: Buffer.alloc(100_000) })
  mountTmpfs(p.path('cache'), 'size=16k')
  const { status, messages } = await build(p, chain, ['app'], { dir: 'cache' })
  expect([status, messages]).toEqual(['succeeded', [expect.stringMatching(/Cannot store.*no space/)]])
})

const file = (path, more = {}) => ({ kind: 'file', path, mode: 0o644, size: 0, content: '0'.repeat(64), ...more })
test.each([
  [[file('elsewhere')]],
  [[file('out/../elsewhere')]],
  [[{ kind: 'link', path: 'out/link', mode: 0, content: '..' }, file('out/link/elsewhere')]],
  [
    [
      { kind: 'link', path: 'out/a', mode: 0, content: '..' },
      { kind: 'folder', path: 'out/a', mode: 0 },
    ],
  ],
  [[file('out/a', { hardLinkTo: 'elsewhere' })]],
])('an entry cannot write outside the outputs: %#', (outputs) => {
  const isOutput = (path) => path.startsWith('out/')
  expect(decodeEntry(encodeEntry({ key: 'k', outputs: [file('out/a')] }), 'k', isOutput).outputs).toHaveLength(1)
  expect(() => decodeEntry(encodeEntry({ key: 'k', outputs }), 'k', isOutput)).toThrow(/not an output/)
})

test('it names the plugin that it needs', async () => {
  await expect(project().run({ plugins: [cache()], tasks: { a: 'true' } }, ['a'])).rejects.toThrow(
    /needs the plugin "signature"/,
  )
})
