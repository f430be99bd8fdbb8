import { execFileSync } from 'node:child_process'
import Ajv from 'ajv'
import { createRunner, packagePath } from 'tapbake'
import { createProject } from 'tapbake/testing'
import { afterAll, beforeAll, expect, test } from 'vitest'

const p = createProject()
let schema: ReturnType<typeof JSON.parse>
let fitsSchema: (config: unknown) => unknown

beforeAll(() => {
  execFileSync(process.execPath, [packagePath('scripts/schema/index.js'), p.path('schema.json')])
  schema = JSON.parse(p.read('schema.json'))
  fitsSchema = new Ajv({ strictTypes: false, strictTuples: false }).compile(schema)
}, 120_000)
afterAll(() => p.remove())

const task = (definition) => ({ presets: ['standard'], tasks: { a: definition } })

test.each([
  [true, { $schema: './node_modules/tapbake/schema.json', jobs: 2, tasks: { a: 'true' } }],
  [true, task({ run: 'x', env: { A: 1, B: 'b' }, inputs: ['a'], envFiles: ['.env'], timeout: '1m', retries: 1 })],
  [true, task({ run: 'x', service: { ready: { port: 80 } }, depfile: 'a.d', cutoff: true, args: true })],
  [true, task({ fetch: [{ url: 'https://example.org/a', into: 'a' }] })],
  [true, { presets: ['standard'], plugins: [['cache', { maxSize: '1G' }], ['fakeroot', false], null] }],
  [true, { plugins: [['workspaces', { tasks: { build: { deps: ['^build'], clean: 'if-file-deleted' } } }]] }],
  [false, { task: {} }],
  [false, { jobs: 0 }],
  [false, task({ input: ['a'] })],
  [false, task({ run: 1 })],
  [false, task({ env: { A: [] } })],
  [false, task({ service: { ready: { port: 70_000 } } })],
  [false, task({ fetch: [{ uri: 'a' }] })],
  [false, { presets: ['standard'], plugins: [['cache', { maxsize: '1G' }]] }],
  [false, { plugins: [['workspaces', { tasks: { build: { outputs: 'dist' } } }]] }],
  [false, { presets: [['bitbake', { buildDir: 3 }]] }],
])('the schema and tapbake both say %s to %j', async (valid, config) => {
  expect(fitsSchema(config)).toBe(valid)
  expect(await createRunner({ cwd: p.dir, config }).then(Boolean, () => false)).toBe(valid)
})

test("with a user's plugin, unknown task keys may be its own", () => {
  expect(fitsSchema({ plugins: ['./mine.ts'], tasks: { a: { mine: true } } })).toBe(true)
})

test('editors get a description of each task key', () => {
  const keys = Object.entries(schema.properties.tasks.additionalProperties.anyOf[1].properties)
  expect(keys.map(([key]) => key)).toContain('inputs')
  expect(keys.filter(([, { description }]) => !description).map(([key]) => key)).toEqual([])
})
