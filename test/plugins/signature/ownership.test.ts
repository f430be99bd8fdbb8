// Whose a file among a task's outputs is, and so what a restore or a rerun may do to it.
import { lstatSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { NEXT_TICK, project } from '../host.ts'

const plugins = ['signature', 'cache']
async function build(p, tasks, targets = Object.keys(tasks), options = { jobs: 1 }) {
  const result = await p.run({ plugins, tasks }, targets, options)
  expect(result.status).toBe('succeeded')
  return result
}
const status = async (p, tasks, name = 'a') => (await build(p, tasks, [name])).statusOf(name)
const list = (p, folder) => readdirSync(p.path(folder)).sort()
const copyAll = { run: 'mkdir -p dist; cp -r src/. dist', inputs: ['src'], outputs: ['dist'] }

describe("a person's edit survives", () => {
  test.each([
    [['src'], ['src']],
    [['**/*.txt'], ['src']],
    [['src/m*.txt'], ['src/main.txt']],
    [['.'], ['src']],
    [[], ['src']],
    [[], ['src/*.txt']],
    [['link/*.txt'], ['src']],
  ])('a formatter with inputs %j and outputs %j', async (inputs, outputs) => {
    const p = project({ 'src/main.txt': 'colour\n', 'src/old.txt': '' })
    symlinkSync('src', p.path('link'))
    const tasks = { a: { run: 'sed -i s/colour/color/ src/*.txt', inputs, outputs } }
    await build(p, tasks)
    p.write('src/main.txt', 'more colour\n')
    p.write('src/new.txt', 'new')
    p.remove('src/old.txt')
    await build(p, tasks)
    expect([p.read('src/main.txt'), list(p, 'src')]).toEqual(['more color\n', ['main.txt', 'new.txt']])
  })

  test('a generator that writes among sources, and what is built from them follows it', async () => {
    const p = project({ schema: 's', 'src/main': '1' })
    const tasks = {
      generate: { run: 'cp schema src/generated', inputs: ['schema'], outputs: ['src'] },
      a: { deps: ['generate'], run: 'cat src/* > out', inputs: [], outputs: ['out'] },
    }
    for (const text of ['1', '2', '1', '2']) {
      p.write('src/main', text)
      await build(p, tasks, ['a'])
      expect([p.read('src/main'), p.read('out')]).toEqual([text, `s${text}`])
    }
  })

  test('a task that moves its inputs into its outputs', async () => {
    const p = project({ 'inbox/one': '1' })
    const tasks = { a: { run: 'mkdir -p done; mv inbox/* done', inputs: ['inbox'], outputs: ['done'] } }
    await build(p, tasks)
    p.write('inbox/two', '2')
    await build(p, tasks)
    expect(list(p, 'done')).toEqual(['one', 'two'])
  })

  test('a restore into a checkout that has other files there', async () => {
    const p = project({ 'src/a': '1' })
    await build(p, { a: copyAll })
    p.remove('.tapbake/signature')
    p.write('dist/mine', 'work')
    expect(await status(p, { a: copyAll })).toBe('succeeded')
    expect(p.read('dist/mine')).toBe('work')
    p.remove('dist')
    expect([await status(p, { a: copyAll }), list(p, 'dist')]).toEqual(['restored', ['a']])
  })

  test('a file that was there first is not cached, and does not keep the rest from it', async () => {
    const p = project({ 'dist/.gitkeep': '' })
    for (const text of ['1', '2']) {
      p.write('src/a', text)
      await build(p, { a: copyAll })
    }
    p.write('src/a', '1')
    expect([await status(p, { a: copyAll }), list(p, 'dist')]).toEqual(['restored', ['.gitkeep', 'a']])
    p.remove('dist')
    expect([await status(p, { a: copyAll }), list(p, 'dist')]).toEqual(['succeeded', ['a']])
  })
})

describe('when an input goes', () => {
  test('so does its output, here, downstream and in the cache, but not what a person put or changed there', async () => {
    const p = project({ 'src/a': '', 'src/deep/b': '', 'src/c': '' })
    const tasks = { a: copyAll, b: { deps: ['a'], run: 'mkdir -p pack; cp -r dist/. pack', outputs: ['pack'] } }
    await build(p, tasks)
    p.remove('src/deep')
    await build(p, tasks)
    expect([list(p, 'dist'), list(p, 'pack')]).toEqual([
      ['a', 'c'],
      ['a', 'c'],
    ])
    p.remove('dist')
    expect([await status(p, tasks), list(p, 'dist')]).toEqual(['restored', ['a', 'c']])

    p.write('dist/mine', '')
    p.write('dist/c', 'edited')
    p.remove('src/c')
    await build(p, tasks)
    expect([list(p, 'dist'), p.read('dist/c')]).toEqual([['a', 'c', 'mine'], 'edited'])
  })

  test('also if it is an empty folder, but not if that is merely filled', async () => {
    const p = project({ 'src/a': '' })
    const tasks = { a: { ...copyAll, run: `${copyAll.run}; printf x >> dist/runs` } }
    for (const name of ['filled', 'gone']) mkdirSync(p.path('src', name))
    await build(p, tasks)
    p.write('src/filled/b', '')
    await build(p, tasks)
    expect(p.read('dist/runs')).toBe('xx')
    p.remove('src/gone')
    await build(p, tasks)
    expect(list(p, 'dist')).toEqual(['a', 'filled', 'runs'])
  })

  test('an output that was there before the task is kept, reported and not cached', async () => {
    const p = project({ 'src/a': '', 'src/b': '', 'dist/b': 'old' })
    await build(p, { a: copyAll })
    p.remove('src/b')
    expect((await build(p, { a: copyAll })).messages).toEqual([expect.stringContaining('no longer writes dist/b')])
    expect(list(p, 'dist')).toEqual(['a', 'b'])
    p.remove('dist')
    await build(p, { a: copyAll })
    expect(list(p, 'dist')).toEqual(['a'])
  })

  test("also if another task's leftovers went from among its inputs after it was checked", async () => {
    const p = project({ 'spec/x': '', 'spec/y': '', 'src/a': '', 'src/b': '', 'src/c': '' })
    const tasks = {
      generate: { run: 'cp spec/* src/gen', inputs: ['spec'], outputs: ['src/gen/*'] },
      a: { ...copyAll, run: 'mkdir -p dist; cp src/? dist' },
    }
    await build(p, tasks, ['generate'])
    await build(p, tasks)
    for (const path of ['spec/y', 'src/b']) p.remove(path)
    await build(p, tasks)
    p.remove('src/c')
    await build(p, tasks)
    expect(list(p, 'dist')).toEqual(['a'])
  })

  test('also what a failed run made of it', async () => {
    const p = project({ 'src/a': '', 'src/bad': '' })
    const tasks = { a: { ...copyAll, run: `${copyAll.run}; [ ! -e src/bad ]` } }
    expect((await p.run({ plugins, tasks }, ['a'])).status).toBe('failed')
    p.remove('src/bad')
    await build(p, tasks)
    expect(list(p, 'dist')).toEqual(['a'])
  })

  test('an edit or a new input leaves the outputs for an incremental tool', async () => {
    const p = project({ 'src/a': '1' })
    const tasks = { a: { ...copyAll, run: 'mkdir -p dist; printf x >> dist/runs' } }
    await build(p, tasks)
    p.write('src/a', '2')
    p.write('src/b', '')
    await build(p, tasks)
    expect(p.read('dist/runs')).toBe('xx')
  })

  test('a tool that then writes nothing is reported', async () => {
    const p = project({ 'src/a': '', 'src/b': '' })
    const tasks = { a: { ...copyAll, run: `[ -e state ] || { ${copyAll.run}; touch state; }` } }
    await build(p, tasks)
    p.remove('src/b')
    expect((await build(p, tasks)).messages).toEqual([expect.stringContaining('it wrote none')])
  })
})

describe('links', () => {
  test.each([['dist'], ['dist/*'], ['dist/a'], ['*t/a']])(
    'an output folder on another disk, named as %s',
    async (output) => {
      const [p, scratch] = [project(), project()]
      symlinkSync(scratch.dir, p.path('dist'))
      const tasks = { a: { run: 'cp in dist/a', inputs: ['in'], outputs: [output] } }
      const statuses = []
      for (const text of ['1', '2', '1']) {
        p.write('in', text)
        statuses.push(await status(p, tasks))
        expect(scratch.read('a')).toBe(text)
      }
      scratch.remove('a')
      statuses.push(await status(p, tasks))
      expect([statuses, scratch.read('a')]).toEqual([['succeeded', 'succeeded', 'restored', 'restored'], '1'])
    },
  )

  test('an output file that is a link is written through', async () => {
    const p = project({ real: '' })
    symlinkSync('real', p.path('out'))
    const tasks = { a: { run: 'cat in > out', inputs: ['in'], outputs: ['out'] } }
    for (const text of ['1', '2', '1']) {
      p.write('in', text)
      await build(p, tasks)
    }
    expect([p.read('real'), lstatSync(p.path('out')).isSymbolicLink()]).toEqual(['1', true])
  })

  test('one that the task makes stays a link', async () => {
    const p = project({ 'v1/a': '1' })
    const tasks = { a: { run: 'ln -sfn v1 current', inputs: [], outputs: ['current'] } }
    await build(p, tasks)
    p.write('v1/a', '2')
    expect(await status(p, tasks)).toBe('fresh')
    p.remove('current')
    expect([await status(p, tasks), p.read('current/a')]).toEqual(['restored', '2'])
  })

  test("a person's link inside an output folder is reported", async () => {
    const p = project({ 'src/big/a': '', 'dist/.keep': '', 'scratch/.keep': '' })
    symlinkSync('../scratch', p.path('dist/big'))
    const { messages } = await build(p, { a: { ...copyAll, run: 'cp src/big/a dist/big' } })
    expect(messages).toEqual([expect.stringContaining('did not make the link dist/big')])
  })

  test("a source behind a dependency's link is an input", async () => {
    const p = project({ source: '1' })
    const tasks = {
      stage: { run: 'mkdir -p stage; ln -sf ../source stage/x', inputs: [], outputs: ['stage'] },
      a: { deps: ['stage'], run: 'cat stage/x > out', inputs: ['stage'], outputs: ['out'] },
    }
    await build(p, tasks)
    p.write('source', '2')
    await build(p, tasks)
    expect(p.read('out')).toBe('2')
  })
})

describe('two tasks that share a folder', () => {
  const writer = (extension, output) => ({
    run: `mkdir -p dist; cp in dist/a.${extension}`,
    inputs: ['in'],
    outputs: [output],
  })

  test.each(['dist/*.d.ts', 'dist', 'dist/**', '**/*.ts'])(
    "keep each other's files, with dist and %s",
    async (output) => {
      const p = project()
      const tasks = { js: writer('js', 'dist'), types: writer('d.ts', output) }
      for (const text of ['1', '2', '1']) {
        p.write('in', text)
        const { messages } = await build(p, tasks)
        expect([p.read('dist/a.js'), p.read('dist/a.d.ts'), messages]).toEqual([text, text, []])
        expect((await build(p, tasks)).ran).toEqual([])
      }
      p.remove('dist')
      expect([await status(p, tasks, 'types'), list(p, 'dist')]).toEqual(['restored', ['a.d.ts']])
    },
  )

  test('are reported if both write one file', async () => {
    const tasks = { a: writer('js', 'dist'), b: { ...writer('js', 'dist'), run: 'echo other > dist/a.js' } }
    const { messages } = await build(project({ in: '1' }), tasks)
    expect(messages).toEqual([expect.stringMatching(/dist\/a.js is also an output of "a".*both write it/)])
  })

  test('are reported, and not cached, if nothing tells who wrote a file', async () => {
    const p = project()
    const waiting = []
    let started = 0
    const run = async ({ task }) => {
      if (++started > 1) waiting[0]()
      else await new Promise((resolve) => waiting.push(resolve))
      p.write(`dist/${task.name}`, '')
    }
    const tasks = { a: { run, inputs: [], outputs: ['dist'] }, b: { run, inputs: [], outputs: ['dist'] } }
    expect((await build(p, tasks, ['a', 'b'], { jobs: 2 })).messages[0]).toContain('ran at the same time')
    p.remove('dist')
    expect([await status(p, tasks), list(p, 'dist')]).toEqual(['succeeded', ['a']])
  })

  test("are reported if one deletes the other's file, which is made again", async () => {
    const p = project({ in: '1' })
    const js = writer('js', 'dist')
    const { messages } = await build(p, {
      types: writer('d.ts', 'dist/*.d.ts'),
      js: { ...js, run: `rm -r dist; ${js.run}` },
    })
    expect(messages[0]).toContain('It deleted dist/a.d.ts, an output of "types"')
    expect(list(p, 'dist')).toEqual(['a.d.ts', 'a.js'])
  })
})

describe('a .git inside an output', () => {
  test('that the task makes is checked and cached', async () => {
    const p = project()
    const tasks = { a: { run: 'mkdir -p repo/.git; echo main > repo/.git/HEAD', inputs: [], outputs: ['repo'] } }
    await build(p, tasks)
    for (const lost of ['repo/.git/HEAD', 'repo/.git', 'repo']) {
      p.remove(lost)
      expect([await status(p, tasks), p.read('repo/.git/HEAD')]).toEqual(['restored', 'main\n'])
    }
    p.write('repo/.git/commit', 'work')
    await build(p, tasks)
    expect(p.read('repo/.git/commit')).toBe('work')
  })

  test("that is a person's is left alone, and reported if the task writes to it", async () => {
    const p = project({ 'src/a': '' })
    mkdirSync(p.path('dist/.git'), { recursive: true })
    await build(p, { a: copyAll })
    p.write('dist/.git/commit', 'work')
    expect(await status(p, { a: copyAll })).toBe('fresh')
    p.remove('dist/a')
    expect([await status(p, { a: copyAll }), p.read('dist/.git/commit')]).toEqual(['restored', 'work'])
    const { messages } = await build(p, { a: { ...copyAll, run: `${NEXT_TICK}; touch dist/.git/more` } })
    expect(messages).toEqual([expect.stringContaining('It wrote to dist/.git')])
  })
})
