import fc from 'fast-check'
import { createRunner, UsageError } from 'tapbake'
import { describe, expect, test } from 'vitest'
import { configured, project } from '../helpers.ts'

const CONFIG = { tasks: { 'é "a"': { run: 'echo "héllo"' }, all: { deps: ['é "a"'] } } }
const JSON_TEXT = JSON.stringify(CONFIG, null, '\t')
const YAML = `tasks:\n  'é "a"':\n    run: |\n      echo "héllo"\n  all:\n    deps: ['é "a"']\n`
const TYPESCRIPT = `import { type Config, defineConfig } from 'tapbake'\nconst config: Config = ${JSON_TEXT}\nexport default defineConfig(config)\n`
const outputOf = async (files) => (await project(files).run()).outputOf('é "a"')

test.each(
  Object.entries({
    'tapbake.config.ts': TYPESCRIPT,
    'tapbake.config.js': `module.exports = ${JSON_TEXT}`,
    'tapbake.config.mjs': `export default async () => (${JSON_TEXT})`,
    'tapbake.config.json': JSON_TEXT,
    'tapbake.config.yaml': YAML,
    '.tapbakerc': YAML,
    '.tapbakerc.json': JSON_TEXT,
    'package.json': { tapbake: CONFIG },
  }),
)('reads %s', async (name, content) => {
  expect(await outputOf({ [name]: content })).toBe('héllo\n')
})

describe.each([
  ['tapbake.config.ts', TYPESCRIPT],
  ['tapbake.config.json', JSON_TEXT],
  ['tapbake.config.yaml', YAML],
])('%s as people save it', (name, text) => {
  test.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ])('with %s', async (_, content) => {
    expect(await outputOf({ [name]: content })).toBe('héllo\n')
  })

  test('in Latin-1, it is refused by line', async () => {
    await expect(outputOf({ [name]: Buffer.from(text, 'latin1') })).rejects.toThrow(
      /tapbake\.config\.\w+: line \d is not UTF-8/,
    )
  })
})

test.each([
  ['tapbake.config.json', JSON_TEXT],
  ['tapbake.config.yaml', YAML],
])('a mutated %s gives a graph, or an error that names it', async (name, text) => {
  const piece = fc.constantFrom(...'\n \t"\'\\#{}[],:&*!|>-0é', 'null', 'deps', '__proto__', 'all')
  const edits = fc.tuple(fc.nat(text.length), fc.nat(6), fc.array(piece, { maxLength: 3 }))
  const p = project()
  let refused = 0
  const samples = fc.sample(fc.noBias(edits), { seed: 1, numRuns: 400 })
  for (const [at, length, pieces] of samples) {
    p.write(name, text.slice(0, at) + pieces.join('') + text.slice(at + length))
    try {
      await (await createRunner({ cwd: p.dir })).run([], { graphOnly: true })
    } catch (error) {
      expect(error, p.read(name)).toBeInstanceOf(UsageError)
      expect(error.message, p.read(name)).toMatch(new RegExp(`^${name}: `))
      refused++
    }
  }
  expect(Math.min(refused, samples.length - refused)).toBeGreaterThan(10)
})

test('the config is found from a subfolder, past a package.json, in a path with spaces and quotes', async () => {
  const root = `it's "my" prøject`
  const p = project({
    [`${root}/tapbake.config.ts`]: `export default { presets: ['standard'], tasks: { all: { run: 'cp in out', inputs: ['in'], outputs: ['out'] } } }`,
    [`${root}/in`]: 'x',
    [`${root}/a/package.json`]: {},
  })
  expect((await p.cli([], { cwd: `${root}/a` })).exitCode).toBe(0)
  expect(p.read(`${root}/out`)).toBe('x')
  expect((await p.cli([], { cwd: root })).stdout).toContain('Nothing to do')
})

test('JSON may have comments, trailing commas, $schema and numbers in env', async () => {
  const text =
    '// note\n{ "$schema": "x", "tasks": { /* too */ "all": { "run": "echo $PORT //", "env": { "PORT": 80, }, }, }, }'
  expect((await project({ 'tapbake.config.json': text }).run()).outputOf('all')).toBe('80 //\n')
})

test("files that are not tapbake's neither stop the search nor are taken for a config", async () => {
  const others = { 'a/package.json': '{ broken', 'a/b/package.json': '', 'a/.config/config.js': 'process.exit(9)' }
  const p = configured(CONFIG, others)
  for (const cwd of ['a', 'a/b']) expect((await p.cli([], { cwd })).stdout).toBe('héllo\n')
  const home = project({ 'tapbake/config.json': CONFIG })
  expect((await home.cli([], { env: { XDG_CONFIG_HOME: home.dir } })).stderr).toContain('No tapbake config')
})

test('--config goes by the ending, in either case', async () => {
  const p = project({ 'c.YAML': YAML, 'c.toml': YAML })
  expect((await p.cli(['-c', 'c.YAML'])).stdout).toBe('héllo\n')
  expect((await p.cli(['-c', 'c.toml'])).stderr).toContain("c.toml: a config's name must end in .ts")
})

describe('bad input gets one message and exit code 2', () => {
  const json = (config) => ({ 'tapbake.config.json': config })
  const script = (source) => ({ 'tapbake.config.ts': source })
  const withPlugin = (source) => ({ ...json({ plugins: ['./mine.ts'], tasks: { all: {} } }), 'mine.ts': source })

  test.each([
    [{}, 'No tapbake config'],
    [
      json({ tasks: { all: { deps: ['a'] }, a: { deps: ['b'] }, b: { deps: ['a'] } } }),
      'tapbake.config.json: tasks.a.deps: dependency cycle: a -> b -> a',
    ],
    [
      json({ tasks: { all: { deps: ['biuld'] }, build: {} } }),
      'tapbake.config.json: tasks.all.deps: unknown task "biuld". Did you mean "build"?',
    ],
    [json({ tasks: { all: { dep: [] } } }), 'tapbake.config.json: tasks.all.dep: unknown key. Did you mean "deps"?'],
    [json({ tasks: { all: { deps: ['cafe\u0301'] }, café: {} } }), 'accents are encoded another way'],
    [json({ task: {} }), 'tapbake.config.json: task: unknown key. Did you mean "tasks"?'],
    [json({ tasks: { all: { deps: 'a' } } }), 'tasks.all.deps: expected a list, but got "a".'],
    [json({ tasks: { all: { env: { N: true } } } }), 'tasks.all.env.N: expected a string or a number, but got true.'],
    [json({ tasks: { all: null } }), 'tasks.all: expected an object or a shell line, but got null.'],
    [json({ tasks: [] }), 'tasks: expected an object, but got a list.'],
    [json({ jobs: 0 }), 'jobs: expected a whole number of at least 1, but got 0.'],
    [json({ tasks: { all: { inputs: [] } } }), 'tasks.all.inputs: this key needs the "signature" plugin.'],
    [json({ tasks: { a: {}, b: {} } }), 'Name a task (a, b)'],
    [json({ plugins: ['signatur'] }), 'plugins[0]: cannot find the plugin "signatur". Did you mean "signature"?'],
    [json({ plugins: ['standard'] }), 'It is a preset'],
    [
      json({ plugins: [['reporter', { verbos: true }]] }),
      'plugins[0]: Plugin "reporter": options.verbos: unknown key. Did you mean "verbose"?',
    ],
    [
      json('{ "tasks": {\n "a": {}\n "b": "hush" } }'),
      'invalid JSON: comma expected on line 3 of tapbake.config.json: "b": "…" } }',
    ],
    [json('{\n"tasks": {},\n"jobs": NaN\n}'), 'unexpected text on line 3 of tapbake.config.json: "jobs": NaN'],
    [
      { 'package.json': Buffer.from('{ "author": "é", "tapbake": {} }', 'latin1') },
      'package.json: line 1 is not UTF-8',
    ],
    [{ 'package.json': Buffer.from('{ "tapbake": {} }', 'utf16le') }, 'package.json: it seems to be saved as UTF-16'],
    [json(''), 'the file is empty'],
    [json('[]'), 'the config must be an object'],
    [{ 'tapbake.config.yaml': 'tasks:\n\ta: {}' }, /tapbake\.config\.yaml: invalid YAML: tab.*\(2:1\)/],
    [{ 'package.json': '{ "tapbake": { , } }' }, /package\.json: invalid JSON/],
    [{ ...json({}), '.tapbakerc': '{}' }, 'Both tapbake.config.json and .tapbakerc'],
    [script('\nexport default { tasks: {'), /tapbake\.config\.ts:2:\d+: .*Unexpected token/],
    [script('\n\nthrow new Error("no")'), /tapbake\.config\.ts:3:\d+: no$/m],
    [script('import "./absent.ts"'), /tapbake\.config\.ts.*Cannot find module '.\/absent.ts'/],
    [script('const config = {}'), 'it exports nothing'],
    [script('await new Promise(() => {}); export default {}'), 'tapbake.config.ts: its promise never settled'],
    [withPlugin('export default 3'), 'the default export of "./mine.ts" is not a plugin'],
    [
      withPlugin('export default { name: "mine", apply() { throw new Error("no") } }'),
      'tapbake.config.json: Plugin "mine" failed in apply: no',
    ],
    [
      withPlugin('export default { name: "mine", apply: () => new Promise(() => {}) }'),
      'Plugin "mine" failed in apply: its promise never settled',
    ],
    [
      withPlugin(
        'export default { name: "mine", apply: (r) => r.hooks.plan.tapPromise("t", () => new Promise(() => {})) }',
      ),
      'Plugin "mine" failed in plan: its promise never settled',
    ],
  ])('%j', async (files, message) => {
    const { exitCode, stderr } = await project(files).cli()
    expect(stderr).toMatch(message)
    expect(stderr).not.toMatch(/^\s+at /m)
    expect(stderr.match(/^tapbake: /gm)).toHaveLength(1)
    expect(exitCode).toBe(2)
  })

  test('an unknown target', async () => {
    const { exitCode, stderr } = await configured({ tasks: { build: {} } }).cli(['buld'])
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('unknown task "buld". Did you mean "build"?')])
  })
})

test('a task function that never settles fails its task', async () => {
  const p = project({
    'tapbake.config.mjs': `export default { presets: ['standard'], tasks: { a: 'true', all: { deps: ['a'], run: () => new Promise(() => {}) } } }`,
  })
  expect(await p.cli()).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('all failed: its promise never settled'),
  })
})
