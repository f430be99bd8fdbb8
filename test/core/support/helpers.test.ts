import { readdirSync } from 'node:fs'
import {
  formatDuration,
  nearNames,
  parseOptions,
  parseSize,
  readCheckedJson,
  sizeSchema,
  writeCheckedJson,
  writeFileAtomic,
} from 'tapbake'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { project } from '../helpers.ts'

test('sizes and durations', () => {
  expect(['10', '1k', '1.5 GB', '2MiB', 'big', '-1', ''].map(parseSize)).toEqual([
    10,
    1024,
    1.5 * 2 ** 30,
    2 ** 21,
    undefined,
    undefined,
    undefined,
  ])
  expect([12, 999.7, 59_990, 3_720_000].map(formatDuration)).toEqual(['12ms', '1.0s', '1m 0s', '1h 2m'])
})

test('near names', () => {
  const known = ['build', 'test', 'lint']
  expect(['biuld', 'tset', 'Lint', 'deploy'].map((name) => nearNames(name, known))).toEqual([
    ['build'],
    ['test'],
    ['lint'],
    [],
  ])
})

test.each([
  [{ watch: [{ dri: '.' }] }, 'options.watch[0].dri: unknown key. Did you mean "dir"?'],
  [{ watch: [{}] }, 'options.watch[0].dir is required.'],
  [{ watch: 'x' }, 'options.watch: expected a list, but got "x".'],
  [
    { watch: [{ dir: '.', free: 'lots' }] },
    'options.watch[0].free: expected a size such as 500M or 1.5G, but got "lots".',
  ],
])('bad options %j name the plugin and the key', (options, message) => {
  const schema = v.strictObject({
    watch: v.array(v.union([v.string(), v.strictObject({ dir: v.string(), free: v.optional(sizeSchema) })])),
  })
  expect(() => parseOptions('disk', schema, options)).toThrow(`Plugin "disk": ${message}`)
})

test('an atomic write that fails leaves nothing behind', () => {
  const p = project({ 'taken/file': '' })
  expect(() => writeFileAtomic(p.path('taken'), 'x')).toThrow()
  expect(readdirSync(p.dir)).toEqual(['taken'])
})

test('checked JSON is refused when damaged or of another format', () => {
  const p = project()
  writeCheckedJson(p.path('new/data'), 'demo 1', { n: 1 })
  expect([readCheckedJson(p.path('new/data'), 'demo 1'), readCheckedJson(p.path('new/data'), 'demo 2')]).toEqual([
    { n: 1 },
    undefined,
  ])
  p.write('new/data', p.read('new/data').replace(':1', ':2'))
  expect(readCheckedJson(p.path('new/data'), 'demo 1')).toBeUndefined()
})
