import { readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { ReadingFolder, recipes } from './reading.ts'

const CACHE = 'tmp/cache/tapbake-recipes.cache'

describe('the parse cache', () => {
  it('sees an edit that keeps the size and the modification time', async () => {
    const folder = new ReadingFolder(recipes({ pear: 'PV = "1"', plum: '' }))
    const file = folder.path('meta/recipes/pear_1.bb')
    utimesSync(file, 1000, 1000)
    await folder.parse()
    folder.write(recipes({ pear: 'PV = "2"' }))
    utimesSync(file, 1000, 1000)
    expect(await folder.parse()).toMatchObject({ parsed: 1, cached: 1, versions: { pear: '2' } })
  })

  it('lets recipes look at the disk again after any change to the configuration', async () => {
    const folder = new ReadingFolder(recipes({ pear: 'PV = "${@os.path.exists("mark")}"' }))
    await folder.parse()
    folder.write({ 'conf/local.conf': 'UNUSED = "1"\n', mark: '' })
    expect(await folder.parse()).toMatchObject({ parsed: 1, versions: { pear: 'True' } })
  })

  it('sees a change deep in an object of the configuration', async () => {
    const folder = new ReadingFolder({
      'conf/local.conf': 'INHERIT += "table"\n',
      'meta/classes/table.bbclass': [
        'addhandler fill_table',
        'fill_table[eventmask] = "bb.event.ConfigParsed"',
        'python fill_table() {',
        '    table = {}',
        '    d.setVar("TABLE", table)',
        '    table["words"] = open("words").read().split()',
        '}\n',
      ].join('\n'),
      words: 'old',
      ...recipes({ pear: 'PV = "${@d.getVar("TABLE")["words"][0]}"' }),
    })
    expect((await folder.parse()).versions.pear).toBe('old')
    folder.write({ words: 'new' })
    expect((await folder.parse()).versions.pear).toBe('new')
  })

  it('is neither read nor written without shortcuts', async () => {
    const folder = new ReadingFolder(recipes({ pear: '' }))
    const env = { TAPBAKE_NO_SHORTCUTS: '1' }
    await folder.parse({ env })
    expect(folder.exists(CACHE)).toBe(false)
    await folder.parse()
    expect(await folder.parse({ env })).toMatchObject({ parsed: 1, cached: 0 })
  })

  it.each([
    ['an override', 'PV = "${WORD}"', 'WORD:pn-pear = "new"'],
    ['an append', 'PV = "${WORD}"', 'WORD:append = "new"'],
    ['a flag', 'PV = "${@d.getVarFlag("WORD", "f")}"', 'WORD[f] = "new"'],
    ['a computed name', 'PV = "${WORD_pear}"', 'WORD_${PN} = "new"'],
    ['a name with a suffix', 'python () {\n    d.setVar("PV", str(d.getVar("NAME:Big")))\n}', 'NAME:Big = "new"'],
    [
      'a name that is only listed',
      'PV = "${@"".join(k[4:] for k in d.keys() if k.startswith("KEY_"))}"',
      'KEY_new = ""',
    ],
  ])('sees %s that appears in the configuration', async (_, recipe, line) => {
    // The first recipes teach the host to read ahead, and to skip Python.
    const folder = new ReadingFolder(
      recipes(Object.fromEntries([...'abcdefghij', 'pear'].map((name) => [name, recipe]))),
    )
    await folder.parse()
    folder.write({ 'conf/local.conf': `${line}\n` })
    expect((await folder.parse()).versions.pear).toBe('new')
  })

  it('sees a change to a global def function, to a Python library and to a module imported late', async () => {
    const folder = new ReadingFolder({
      'conf/local.conf': 'INHERIT += "tools"\naddpylib ${TOPDIR}/lib orchard\n',
      'meta/classes/tools.bbclass': 'def one():\n    return "a"\n',
      'lib/orchard/__init__.py': 'def two():\n    return "a"\n',
      'lib/orchard/late.py': 'three = "a"\n',
      ...recipes({ pear: 'PV = "${@one() + orchard.two() + __import__("orchard.late").late.three}"' }),
    })
    const version = async (files: Record<string, string>) => {
      folder.write(files)
      return (await folder.parse()).versions.pear
    }
    expect(await version({})).toBe('aaa')
    expect(await version({ 'meta/classes/tools.bbclass': 'def one():\n    return "b"\n' })).toBe('baa')
    expect(await version({ 'lib/orchard/__init__.py': 'def two():\n    return "bb"\n' })).toBe('bbba')
    expect(await version({ 'lib/orchard/late.py': 'three = "cc"\n' })).toBe('bbbcc')
    expect((await folder.parse()).parsed).toBe(0)
  })

  it('sees the environment, through a variable, os.environ and BB_ORIGENV', async () => {
    const folder = new ReadingFolder(
      recipes({
        variable: 'PV = "${SHADE}"',
        environ: 'PV = "${@os.environ["SHADE"]}"',
        original: 'PV = "${@d.getVar("BB_ORIGENV").getVar("HIDDEN")}"',
      }),
    )
    const versions = async (SHADE: string, HIDDEN: string) =>
      (await folder.parse({ env: { BB_ENV_PASSTHROUGH_ADDITIONS: 'SHADE', SHADE, HIDDEN } })).versions
    expect(await versions('a', 'x')).toEqual({ variable: 'a', environ: 'a', original: 'x' })
    expect(await versions('b', 'x')).toEqual({ variable: 'b', environ: 'b', original: 'x' })
    expect(await versions('b', 'y')).toEqual({ variable: 'b', environ: 'b', original: 'y' })
  })

  it('parses a recipe with BB_DONT_CACHE, and a broken one, every time', async () => {
    const folder = new ReadingFolder(recipes({ always: 'BB_DONT_CACHE = "1"', broken: 'A = 1', fine: '' }))
    await folder.parse()
    expect(await folder.parse()).toMatchObject({ parsed: 1, cached: 1, errors: 1 })
  })

  it.each([
    ['cut short', (bytes: Buffer) => bytes.subarray(0, bytes.length - 9)],
    ['garbled', (bytes: Buffer) => Buffer.from(bytes.toString().replace('"pv":"1"', '"pv":"9"'))],
    ['of another version', (bytes: Buffer) => Buffer.from(bytes.toString().replace(/cache \d+/, 'cache 0'))],
  ])('parses again when its file is %s', async (_, damage) => {
    const folder = new ReadingFolder(recipes({ pear: '' }))
    await folder.parse()
    writeFileSync(folder.path(CACHE), damage(readFileSync(folder.path(CACHE))))
    expect(await folder.parse()).toMatchObject({ parsed: 1, versions: { pear: '1' } })
  })

  describe('after an edit to one of many recipes', () => {
    async function edited() {
      const folder = new ReadingFolder(
        recipes(Object.fromEntries([...'abcdefghijk', 'pear'].map((name) => [name, '']))),
      )
      await folder.parse()
      const whole = readFileSync(folder.path(CACHE))
      folder.write(recipes({ pear: 'PV = "${@d.getVar("LATER") or "edited"}"' }))
      await folder.parse()
      expect(readFileSync(folder.path(CACHE))).toEqual(whole)
      return folder
    }

    it('keeps that edit through the next', async () => {
      const folder = await edited()
      folder.write({ 'meta/recipes/more_1.bb': '', ...recipes({ l: '', m: '', n: '', o: '', p: '' }) })
      await folder.parse()
      folder.write(recipes({ a: 'PV = "2"' }))
      await folder.parse()
      folder.write(recipes({ b: 'PV = "3"' }))
      await folder.parse()
      expect(await folder.parse()).toMatchObject({ parsed: 0, versions: { pear: 'edited', a: '2', b: '3' } })
    })

    it('sees a variable that only the edited recipe looks up', async () => {
      const folder = await edited()
      folder.write({ 'conf/local.conf': 'LATER = "7"\n' })
      expect((await folder.parse()).versions.pear).toBe('7')
      expect(await folder.parse()).toMatchObject({ parsed: 0, versions: { pear: '7' } })
    })

    it('parses that recipe alone if the file of recent parses is damaged', async () => {
      const folder = await edited()
      writeFileSync(folder.path(`${CACHE}.recent`), 'tapbake')
      expect(await folder.parse()).toMatchObject({ parsed: 1, versions: { pear: 'edited' } })
    })
  })

  it('is not written again when nothing changed', async () => {
    const folder = new ReadingFolder(recipes({ pear: '' }))
    await folder.parse()
    const { ino, mtimeMs } = statSync(folder.path(CACHE))
    await folder.parse()
    expect(statSync(folder.path(CACHE))).toMatchObject({ ino, mtimeMs })
  })
})
