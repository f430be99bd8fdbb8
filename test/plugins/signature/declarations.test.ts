// Every entry of `inputs`, `outputs` and `envInputs` either works or is reported.
import { mkdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs'
import { pathMatcher } from 'tapbake/plugins/signature'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { project } from '../host.ts'

afterEach(() => vi.unstubAllEnvs())
const build = (p, tasks, targets = ['a'], options = {}) =>
  p.run({ plugins: ['signature', 'cache'], tasks }, targets, options)
const ran = async (p, tasks) => (await build(p, tasks)).ran

test.each([
  [['src', '!src/gen', 'src/gen/keep'], 'src/gen/keep', true],
  [['src', '!src/gen', 'src/gen/keep'], 'src/gen/other', false],
  [['src', '!**/*.md', 'src/docs/**'], 'src/docs/a.md', true],
  [['!**/*.md', 'src', 'lib'], 'lib/a.md', false],
  [['!src/gen', 'src', 'src/gen/keep'], 'src/gen/keep', true],
  [['lib/**/*.c'], 'lib/a\nb/x.c', true],
  [['lib/*'], 'lib/x\r', true],
  [['app/[...slug]/*.tsx'], 'app/[...slug]/page.tsx', true],
  [['app/[[...slug]]/**'], 'app/[[...slug]]/page.tsx', true],
  [['**/[user-id]/*.tsx'], 'app/[user-id]/page.tsx', true],
  [['app/[...slug].*'], 'app/[...slug].tsx', true],
  [['app/\\[id\\]/*.tsx'], 'app/[id]/page.tsx', true],
  [['app/\\[id\\]/*.tsx'], 'app/i/page.tsx', false],
  [['app/[id]/*.tsx'], 'app/i/page.tsx', false],
  [['app/[ab]/*.tsx'], 'app/a/page.tsx', true],
  [['app', '!app/[...slug]'], 'app/[...slug]/page.tsx', false],
  [['{{name}}/*.py'], '{{name}}/a.py', true],
])('%j and a write to %j: %s', async (inputs, path, reruns) => {
  const p = project({ [path]: '1', 'app/[id]/other': '' })
  const tasks = { a: { run() {}, inputs } }
  await ran(p, tasks)
  p.write(path, '2')
  expect(await ran(p, tasks)).toEqual(reruns ? ['a'] : [])
  expect(pathMatcher(p.dir, inputs)(p.path(path))).toBe(reruns)
})

test('an input that a later "!" takes back whole is reported', async () => {
  const { messages } = await build(project({ 'src/gen/a': '' }), { a: { run() {}, inputs: ['src/gen/a', '!src/gen'] } })
  expect(messages).toEqual(['Its input src/gen/a matches no file.'])
})

test('inputs that only leave files out are reported', async () => {
  const { messages } = await build(project(), { a: { run() {}, inputs: ['!dist'] } })
  expect(messages).toEqual([expect.stringContaining('only leave files out')])
})

test.each(['generate', 'a'])('what a "!" leaves out of the outputs of %s is an input', async (owner) => {
  const p = project({ 'gen/own': '1' })
  const tasks = {
    generate: { run() {}, inputs: [], outputs: [] },
    a: { deps: ['generate'], run: 'mkdir -p gen; cp gen/own out', inputs: ['.'], outputs: ['out'] },
  }
  tasks[owner].outputs.push('gen', '!gen/own')
  await build(p, tasks)
  p.write('gen/own', '2')
  await build(p, tasks)
  expect(p.read('out')).toBe('2')
})

test('a by-product that a "!" leaves out of its outputs does not rerun the task', async () => {
  const p = project({ in: '1' })
  const tasks = { a: { run: 'mkdir -p out; cp in out; echo >> out/log', inputs: ['.'], outputs: ['out', '!out/log'] } }
  for (const text of ['1', '2']) {
    p.write('in', text)
    expect([await ran(p, tasks), await ran(p, tasks)]).toEqual([['a'], []])
  }
})

test('names that are not UTF-8 are hashed and restored', async () => {
  const p = project({ 'src/plain': '' })
  const at = (path) => Buffer.from(p.path(path), 'latin1')
  const tasks = {
    a: { run: 'rm -rf dist; cp -r src dist; cd dist; ln -s caf* link', inputs: ['src'], outputs: ['dist'] },
  }
  mkdirSync(at('src/caf\xe9'))
  for (const text of ['1', '2']) {
    writeFileSync(at('src/caf\xe9/\xff\xc3\xa9'), text)
    expect(await ran(p, tasks)).toEqual(['a'])
  }
  p.remove('dist')
  expect((await build(p, tasks)).statusOf('a')).toBe('restored')
  expect(readFileSync(at('dist/caf\xe9/\xff\xc3\xa9'), 'utf8')).toBe('2')
  expect(readlinkSync(p.path('dist/link'), 'latin1')).toBe('caf\xe9')
})

test('an empty folder is an input, unless it is there for an output', async () => {
  const p = project({ 'src/a': '' })
  const tasks = { a: { run: 'touch out/bin/a', inputs: ['.'], outputs: ['out/bin/a'] } }
  expect([await ran(p, tasks), await ran(p, tasks)]).toEqual([['a'], []])
  mkdirSync(p.path('src/new'))
  expect((await build(p, tasks)).tasks[0].verdict.reason).toBe('input src/new is new')
})

test('envInputs takes globs and "!"', async () => {
  const p = project()
  const tasks = { a: { run() {}, inputs: [], envInputs: ['APP_*', '!APP_PID'] } }
  await ran(p, tasks)
  const reruns = []
  for (const name of ['APP_URL', 'APP_PID', 'OTHER']) {
    vi.stubEnv(name, 'new')
    reruns.push((await ran(p, tasks)).length)
  }
  expect(reruns).toEqual([1, 0, 0])
})

test('an inherited token that the config puts into a command is not stored', async () => {
  vi.stubEnv('DEPLOY_TOKEN', 'made-up-value')
  const p = project()
  await build(p, { a: { run: `true ${process.env.DEPLOY_TOKEN}`, inputs: [] } })
  expect(p.read('.tapbake/signature/stamps')).toContain('true ***')
  expect(p.read('.tapbake/signature/stamps')).not.toContain('made-up')
})

test('no value of a variable is stored or told, even from within the command', async () => {
  const p = project()
  const told = []
  for (const secret of ['made-up-old', 'made-up-new']) {
    vi.stubEnv('HARMLESS', secret)
    const run = `true ${secret} https://me:${secret}-too@example.org`
    const env = { DB: secret, CFLAGS: `-DKEY=${secret}` }
    const tasks = { a: { run, env, envInputs: ['HARMLESS'], inputs: [] }, b: { deps: ['a'], run: 'true', inputs: [] } }
    told.push((await build(p, tasks, ['b'], { why: true })).explanations, (await build(p, tasks, ['b'])).events)
  }
  expect(told[2][0].causes[0].causes.map(({ text }) => text)).toEqual([
    'the command changed',
    'variable CFLAGS changed',
    'variable DB changed',
    'variable HARMLESS changed',
  ])
  expect(JSON.stringify(told) + p.read('.tapbake/signature/stamps')).not.toContain('made-up')
})

describe('`outputs` without `inputs`', () => {
  const object = { run: 'touch a.o', inputs: [], outputs: ['a.o'] }
  test.each([
    [{}, 1],
    [{ deps: ['object'] }, 1],
    [{ inputs: [] }, 0],
    [{ always: true }, 0],
    [{ deps: ['object'], run: 'cp a.o out' }, 0],
  ])('with %j gives %i warning, up to date or not', async (more, count) => {
    const p = project()
    const tasks = { object, a: { run: 'touch out', outputs: ['out'], ...more } }
    const expected = Array(count).fill(expect.stringContaining('`outputs` but no `inputs`'))
    expect([(await build(p, tasks)).messages, (await build(p, tasks)).messages]).toEqual([expected, expected])
  })
})
