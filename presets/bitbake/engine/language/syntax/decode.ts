import { isUtf8 } from 'node:buffer'
import { MetadataError } from '../../../errors.ts'
import { LocatedError } from './located-error.ts'

const WIDE_ENCODINGS: readonly (readonly [name: string, start: RegExp])[] = [
  ['UTF-32LE', /^fffe0000|^..000000/],
  ['UTF-32BE', /^0000feff|^000000../],
  ['UTF-16LE', /^fffe|^..00..00/],
  ['UTF-16BE', /^feff|^00..00../],
]

/** A file's lines, without a byte-order mark, line ends of any kind or trailing white space. */
export function decodeLines(bytes: Buffer, file: string): string[] {
  const start = bytes.toString('hex', 0, 4)
  const wide = WIDE_ENCODINGS.find(([, pattern]) => pattern.test(start))
  if (wide) throw new MetadataError(`${file}:1:1: the file is encoded as ${wide[0]}\n  Fix: save it as UTF-8`)

  const lines = bytes
    .toString('utf8')
    .replace(/^\uFEFF/, '')
    .split(/\r\n?|\n/)
  if (!isUtf8(bytes)) {
    const index = lines.findIndex((line) => line.includes('\uFFFD'))
    const diagnosis = {
      problem: 'the file is not UTF-8; it seems to use a legacy encoding such as Latin-1 or Windows-1252',
      fix: 'save it as UTF-8',
      column: lines[index].indexOf('\uFFFD'),
    }
    throw new LocatedError({ file, line: index + 1 }, diagnosis, lines[index])
  }
  if (lines.at(-1) === '') lines.pop()
  return lines.map((line) => line.trimEnd())
}
