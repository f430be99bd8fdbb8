import { expect, onTestFinished, test } from 'vitest'
import { LineFile } from '../../../plugins/signature/line-file.ts'
import { project } from '../host.ts'

const many = Array.from({ length: 3000 }, (_, index) => `${index} é${'x'.repeat((index * 37) % 7000)}`)

test.each([
  ['no lines', []],
  ['empty lines', ['', 'a', '', 'b']],
  ['more than is read at once', many],
  ['a line longer than that', ['a', 'y'.repeat(9 << 20), 'b']],
])('a file with %s is read forwards and backwards', (_, lines) => {
  const file = new LineFile(project({ file: lines.join('\n') }).path('file'))
  onTestFinished(() => file.close())
  const seen = []
  file.scan((offset, bytes, from, to) => seen.push({ offset, text: bytes.toString('utf8', from, to) }))
  expect(seen.length).toBe(lines.length)
  expect(seen.findIndex(({ text }, index) => text !== lines[index])).toBe(-1)
  expect(seen.findLastIndex(({ offset }, index) => file.lineAt(offset) !== lines[index])).toBe(-1)
})
