// `depfile`, `cutoff`, and the methods behind them.
import { symlinkSync } from 'node:fs'
import { createRunner } from 'tapbake'
import { signature } from 'tapbake/plugins/signature'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { parseDepfile } from '../../../plugins/signature/depfile.ts'
import { can, NEXT_TICK, project } from '../host.ts'

const states = ({ tasks }) => tasks.map(({ state }) => state).join(' ')

test.each([
  ['a.o: a.c a.h', ['a.c', 'a.h']],
  ['a.o b.o : a.c \\\r\n  a.h\r\n\r\na.h:\r\n', ['a.c', 'a.h']],
  ['a.o:\\\n a.c\\\n b.h', ['a.c', 'b.h']],
  ['a\\ b.o: my\\ file.h \\#1.h $$x.h c:/d.h e\\f.h # comment', ['my file.h', '#1.h', '$x.h', 'c:/d.h', 'e\\f.h']],
  ['', []],
])('the depfile %j', (text, paths) => {
  expect(parseDepfile(text, 'a.d')).toEqual(paths)
})

describe.skipIf(!can('a C compiler', 'cc --version'))('with a real compiler', () => {
  const files = {
    'c/a.c': '#include "my a.h"\nint value = VALUE;\n',
    'c/my a.h': '#include "../deep.h"\n',
    'deep.h': '#define VALUE 1\n',
    'other.h': '#define VALUE 2\n',
  }
  const tasks = (more = {}) => ({
    object: { cwd: 'c', run: 'cc -MMD -MP -c a.c', inputs: ['c/a.c'], outputs: ['c/a.o'], depfile: 'c/a.d', ...more },
    pack: { deps: ['object'], run: 'cp c/a.o pack', outputs: ['pack'] },
  })
  const build = async (p, more = {}, cache = undefined) => {
    const result = await p.run({ plugins: ['signature', cache && ['cache', cache]], tasks: tasks(more) }, ['pack'])
    expect(result.messages).toEqual([])
    return states(result)
  }

  test('the headers that it read are inputs from the first run on, and no others', async () => {
    const p = project(files)
    expect([await build(p), await build(p)]).toEqual(['succeeded succeeded', 'fresh fresh'])
    p.write('other.h', '#define VALUE 3\n')
    expect(await build(p)).toBe('fresh fresh')
    p.write('deep.h', '#define VALUE 4\n')
    expect([await build(p), await build(p)]).toEqual(['succeeded succeeded', 'fresh fresh'])
    p.write('c/my a.h', '#include "../other.h"\n')
    p.remove('deep.h')
    expect([await build(p), await build(p)]).toEqual(['succeeded succeeded', 'fresh fresh'])
  })

  test('another checkout restores what fits its headers, without compiling', async () => {
    const cache = { dir: project().dir }
    const variant = { ...files, 'c/my a.h': '#include "../other.h"\n' }
    for (const sources of [files, variant]) expect(await build(project(sources), {}, cache)).toBe('succeeded succeeded')
    const p = project(files)
    expect([await build(p, {}, cache), await build(p, {}, cache)]).toEqual(['dropped restored', 'dropped fresh'])
    p.write('deep.h', '#define VALUE 5\n')
    expect(await build(p, {}, cache)).toBe('succeeded succeeded')
  })

  test('with `cutoff`, a new comment spares the dependents, in the cache too', async () => {
    const cache = { dir: project().dir }
    const p = project(files)
    await build(p, { cutoff: true }, cache)
    p.write('deep.h', '#define VALUE 1 /* one */\n')
    expect([await build(p, { cutoff: true }), await build(p, { cutoff: true })]).toEqual([
      'succeeded fresh',
      'fresh fresh',
    ])
    expect(await build(project({ ...files, 'deep.h': p.read('deep.h') }), { cutoff: true }, cache)).toBe(
      'succeeded restored',
    )
    p.write('deep.h', '#define VALUE 6\n')
    expect(await build(p, { cutoff: true })).toBe('succeeded succeeded')
  })
})

describe('a depfile', () => {
  const build = (p, run) => p.run({ plugins: ['signature'], tasks: { a: { run, inputs: [], depfile: 'a.d' } } }, ['a'])

  test('that is not written is reported, and the task runs again', async () => {
    const p = project()
    expect((await build(p, 'true')).messages).toEqual([expect.stringContaining('did not write its depfile a.d')])
    expect((await build(p, 'true')).ran).toEqual(['a'])
  })

  test('that lists what is no file is reported, and the task runs again', async () => {
    const p = project({ 'c/a.h': '' })
    const run = 'cd c && echo "a: a.h" > ../a.d'
    expect((await build(p, run)).messages).toEqual([expect.stringContaining('listed a.h in its depfile')])
    expect((await build(p, run)).ran).toEqual(['a'])
  })

  test("that lists the project's real path does not lead another checkout to this one's headers", async () => {
    const p = project({ 'one/a.h': '1', 'two/a.h': '2' })
    symlinkSync('one', p.path('link'))
    const a = { run: 'cp a.h out; echo "out: $(pwd -P)/a.h" > a.d', outputs: ['out'], depfile: 'a.d' }
    const config = { plugins: ['signature', ['cache', { dir: p.path('cache') }]], tasks: { a } }
    for (const checkout of ['link', 'two']) await (await createRunner({ cwd: p.path(checkout), config })).run(['a'])
    expect(p.read('two/out')).toBe('2')
  })

  test('that is no such thing fails the task, with the place', async () => {
    const { failed } = await build(project(), 'printf "a: b\\nnonsense\\n" > a.d')
    expect(failed[0].outcome.failure.message).toMatch(/a\.d:2: expected "TARGET: FILES"/)
  })

  test('that names a header edited during the run leaves the task stale', async () => {
    const p = project({ 'a.h': '1' })
    const run = `echo "a: a.h" > a.d; [ -e once ] || { ${NEXT_TICK}; echo 2 > a.h; touch once; }`
    await build(p, run)
    expect([states(await build(p, run)), states(await build(p, run))]).toEqual(['succeeded', 'fresh'])
  })
})

test('`cutoff` does not hide an input that a task before it makes', async () => {
  const p = project({ in: '1' })
  const tasks = {
    first: { run: 'cp in first', inputs: ['in'], outputs: ['first'] },
    same: { deps: ['first'], run: 'touch same', inputs: [], outputs: ['same'], cutoff: true },
    last: { deps: ['same'], run: 'cp first last', inputs: ['first'], outputs: ['last'] },
  }
  for (const text of ['1', '2']) {
    p.write('in', text)
    await p.run({ plugins: ['signature'], tasks }, ['last'])
    expect(p.read('last')).toBe(text)
  }
})

test('`cutoff` with no outputs is reported, unless another plugin has claimed the key', async () => {
  const tasks = { a: { run() {}, inputs: [], cutoff: true } }
  const own = { name: 'own', apply: (runner) => runner.defineTaskKeys({ cutoff: v.boolean() }) }
  expect((await project().run({ plugins: ['signature'], tasks }, ['a'])).messages[0]).toContain('has no effect')
  expect((await project().run({ plugins: ['signature', own], tasks }, ['a'])).messages).toEqual([])
})

test('a plugin adds inputs before and while a task runs, and lists them', async () => {
  const p = project({ 'src/a': '', 'src/b.md': '', '[*]': '', found: '1' })
  let listed: string[]
  const build = async () => {
    const plugin = signature()
    plugin.hooks.hashInputs.tap('test', (hashed) => ({ ...hashed, files: ['[*]', 'absent'] }))
    const lister = {
      name: 'lister',
      apply: ({ hooks }) =>
        hooks.taskEnd.tapPromise('lister', async ({ task }) => {
          listed = [...(await plugin.listInputs(task))]
        }),
    }
    const a = { inputs: ['src', '!**/*.md'], run: ({ task }) => plugin.addInputs(task, [p.path('found')]) }
    const { ran, messages } = await p.run({ plugins: [plugin, lister], tasks: { a } }, ['a'])
    return [...ran, ...messages]
  }
  expect([await build(), listed, await build()]).toEqual([['a'], ['[*]', 'found', 'src/a'], []])
  p.write('found', '2')
  expect(await build()).toEqual(['a'])
})
