import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { packagePath } from 'tapbake'
import { describe, expect, it } from 'vitest'
import { parseFile } from '../../../../../../presets/bitbake/engine/language/syntax/parse.ts'
import { MetadataError } from '../../../../../../presets/bitbake/errors.ts'
import { releaseNamed } from '../../../../../../presets/bitbake/releases/index.ts'
import { RELEASE_NAMES, type ReleaseName } from '../../../../../../presets/bitbake/releases/names.ts'

const parse = (text: string | Buffer, file = '/r.bb', release: ReleaseName = '2.8') =>
  parseFile(Buffer.from(text), file, releaseNamed(release).language)

const SAMPLE = readFileSync(packagePath('test/conformance/base/meta/classes/base.bbclass'), 'utf8')

describe('a syntax error', () => {
  it('shows the place, the line and the fix', () => {
    expect(() => parse('A = "1"\nSIZE = "large" # note\n')).toThrow(
      new Error(
        [
          '/r.bb:2:16: a comment cannot follow a value',
          '    SIZE = "large" # note',
          '                   ^',
          '  Fix: move the comment to a line of its own',
        ].join('\n'),
      ).message,
    )
  })

  it.each([
    ['SIZE = large', /:1:8: the value is not in quotes[\s\S]*SIZE = "large"/],
    ['SIZE = "large', /:1:14: the closing quote is missing/],
    ['SIZE = "a \\\n  b \\\n  c', /:3:4: the closing quote is missing/],
    ['SIZE = "a" b', /:1:11: there is text after the closing quote/],
    ['SIZE = "a"b"', /quotes do not pair up/],
    ['SIZE = “a”', /typographic quotes/],
    ['  SIZE = "a"', /must not be indented/],
    ['inhert fruit', /write `inherit`/],
    ['do_it() {\n  :\n  }', /:1:1: do_it is never closed/],
    ['do_it()\n{\n}', /not a valid start of a function/],
    ["do_it's() {\n}", /:1:6: a function's name cannot hold a quote/],
    ['}', /closes no function/],
    ['A = "x \\\n# y \\\n"', /:2:1: a comment cannot stand inside/],
    ['# A = "x \\\n y"', /:1:10: a comment continues/],
    ['A = "x \\', /ends after a backslash/],
    ['include_all x.inc', /not available .* release/],
  ])('explains %j', (text, message) => {
    expect(() => parse(text)).toThrow(message)
  })

  it('explains what a .conf file cannot hold', () => {
    expect(() => parse('inherit fruit', '/local.conf')).toThrow(/INHERIT \+=/)
    expect(() => parse('do_it() {\n}', '/local.conf')).toThrow(/cannot define functions/)
  })
})

describe('a file as people save it', () => {
  it.each([
    ['a byte-order mark', `\uFEFF${SAMPLE}`],
    ['CRLF', SAMPLE.replaceAll('\n', '\r\n')],
    ['CR', SAMPLE.replaceAll('\n', '\r')],
    ['trailing blanks', SAMPLE.replaceAll('\n', ' \t\n')],
    ['no final line end', SAMPLE.trimEnd()],
  ])('reads the same with %s', (_, text) => {
    expect(parse(text)).toEqual(parse(SAMPLE))
  })

  it.each([
    ['UTF-16LE', Buffer.from(`\uFEFF${SAMPLE}`, 'utf16le')],
    ['UTF-16LE', Buffer.from(SAMPLE, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\uFEFF${SAMPLE}`, 'utf16le').swap16()],
    [':2:9: the file is not UTF-8.*Latin-1', Buffer.from('\nA = "café"\n', 'latin1')],
  ])('is refused with %s', (message, bytes) => {
    expect(() => parse(bytes)).toThrow(new RegExp(message))
  })
})

describe('generated and mutated text', () => {
  const piece = fc.constantFrom(
    ...'\n\n\n \t"\'\\#{}()[]=:+?.$@\0é',
    'A',
    'python ',
    'def f():',
    'addtask ',
    'export ',
    'unset ',
    ' after ',
    '${@',
  )
  const generated = fc.array(piece, { maxLength: 60 }).map((pieces) => pieces.join(''))
  const mutated = fc
    .tuple(fc.nat(SAMPLE.length), fc.nat(20), generated)
    .map(([at, length, text]) => SAMPLE.slice(0, at) + text.slice(0, 4) + SAMPLE.slice(at + length))

  it('gives statements or a located error', () => {
    const property = fc.property(
      fc.oneof(generated, mutated),
      fc.constantFrom(...RELEASE_NAMES),
      fc.constantFrom('/r.bb', '/r.conf'),
      (text, release, file) => {
        try {
          expect(parse(text, file, release).statements).toBeInstanceOf(Array)
        } catch (error) {
          expect(error).toBeInstanceOf(MetadataError)
          expect((error as Error).message).toMatch(/^\/r\.\w+:\d+:\d+: /)
        }
      },
    )
    fc.assert(property, { seed: 1, numRuns: 5000 })
  })

  it.each(['A', ' ', '{', '"', 'python ', '=', '${@', '(', '\\\n'])('gets through a megabyte of %j', (piece) => {
    const filler = piece.repeat(1_000_000 / piece.length)
    for (const text of [`${filler}!{`, `A${filler}!`, `A = "${filler}!`])
      expect(() => parse(text)).toThrow(/^\/r\.bb:\d+:\d+: /)
  })
})
