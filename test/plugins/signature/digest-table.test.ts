import { hash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { DigestTable } from '../../../plugins/signature/digest-table.ts'
import { project } from '../host.ts'

const statusOf = (n) => ({ ino: 2 ** 40 + n, size: n, mtimeMs: 1e12 + n / 7, ctimeMs: 1e12 + n / 3 })
const digestOf = (n) => hash('sha256', String(n))
const paths = ['a', 'gone', 'line\nend', 'caf\udce9', 'é']

function saved() {
  const p = project()
  const table = new DigestTable(p.path('digests'))
  table.set('a', statusOf(99), digestOf(99))
  for (const [n, path] of paths.entries()) table.set(path, statusOf(n), digestOf(n))
  table.save((path) => path !== 'gone')
  return p
}

test('it keeps the digests of files that exist, for their exact status', () => {
  const table = new DigestTable(saved().path('digests'))
  table.set('new', statusOf(5), digestOf(5))
  expect([...paths, 'new'].map((path, n) => table.get(path, statusOf(n)))).toEqual(
    [0, 1, 2, 3, 4, 5].map((n) => (n === 1 ? undefined : digestOf(n))),
  )
  for (const key in statusOf(0)) expect(table.get('a', { ...statusOf(0), [key]: 1 })).toBeUndefined()
})

test('damage anywhere empties it', () => {
  const p = saved()
  const whole = readFileSync(p.path('digests'))
  for (let at = 0; at < whole.length; at += 7) {
    for (const damaged of [whole.subarray(0, at), whole.with(at, whole[at] ^ 1)]) {
      p.write('digests', damaged)
      expect(new DigestTable(p.path('digests')).get('a', statusOf(0))).toBeUndefined()
    }
  }
})

test('it opens what release 0.1.0 wrote, and keeps that when it saves', () => {
  const text = readFileSync(new URL('fixtures/release-0.1.0/digests', import.meta.url), 'utf8')
  const { entries } = JSON.parse(text.split('\n')[1])
  const file = project({ digests: text }).path('digests')
  new DigestTable(file).save(() => true)
  const table = new DigestTable(file)
  expect(entries).not.toEqual([])
  for (const [path, ino, size, mtimeMs, ctimeMs, digest] of entries)
    expect(table.get(path, { ino, size, mtimeMs, ctimeMs })).toBe(digest)
})
