import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { ReadingFolder, recipes } from './reading.ts'

const doubling = Array.from({ length: 60 }, (_, n) => `V${n + 1} = "\${V${n}}\${V${n}}"`).join('\n')
const chain = Array.from({ length: 1000 }, (_, n) => `V${n} = "\${V${n + 1}}"`).join('\n')

const BROKEN: Record<string, [text: string, message: RegExp]> = {
  circle: ['PV = "${A}"\nA = "${C}"\nC = "${A}"', /refers to itself[\s\S]*PV -> .*A -> C/],
  copying: ['PV = "${@d.createCopy().getVar("PV")}"', /nested more than 300 deep/],
  deep: [`${chain}\nPV = "\${V0}"`, /nested more than 300 deep/],
  doubling: [`V0 = "xx"\n${doubling}\nPV = "\${V60}"`, /grows beyond/],
  endless: ['PV = "${@chr(36) + chr(123) + "@" + "d.getVar(\'PV\', False)" + chr(125) + "x"}"', /still changes after/],
  exiting: ['python () {\n    raise SystemExit(3)\n}', /SystemExit: 3\n {2}at <dir>\S+exiting_1.bb:2/],
  inline: ['\nPV = "${@1 / 0}"', /PV \(set at <dir>\S+inline_1.bb:2\).*ZeroDivisionError/],
  loop: ['require one.inc', /two.inc:1:1: files include each other in a loop: .*one.inc -> .*two.inc -> .*one.inc/],
  missing: ['\ninherit absent', /missing_1.bb:2:1: cannot inherit absent/],
  old: ['A_append_arm = "x"', /old_1.bb:1:1: .*old override syntax[\s\S]*write A:append:arm/],
  overrides: ['OVERRIDES = "${O}"\nO = "a"\nO:a = "b"\nO:b = "a"\nPV:a = "1"', /OVERRIDES never settles/],
  python: [
    'def f(d):\n    return d.nothing\npython () {\n    f(d)\n}',
    /python_1.bb:4, in anonymous Python\n {4}f\(d\)\n {2}at \S+:2, in f\n {4}return d.nothing/,
  ],
  syntax: ['python () {\n    pass\n    if x\n}', /SyntaxError.*\n {2}at <dir>\S+syntax_1.bb:3\n {4}if x/],
}

describe('broken recipes', () => {
  it('are all reported in one run, each with its cause and place', async () => {
    const texts = Object.fromEntries(Object.entries(BROKEN).map(([name, [text]]) => [name, text]))
    const folder = new ReadingFolder({
      ...recipes({ ...texts, fine: '' }),
      'meta/recipes/one.inc': 'require two.inc\n',
      'meta/recipes/two.inc': 'require one.inc\n',
    })
    expect(await folder.parse()).toMatchObject({ errors: Object.keys(BROKEN).length, versions: { fine: '1' } })
    for (const [name, [, message]] of Object.entries(BROKEN)) {
      expect.soft(folder.problems.filter((problem) => problem.includes(`${name}_1.bb`)).join('\n')).toMatch(message)
    }
  })

  it('give a result or a named error, whatever statements they hold', async () => {
    const name = fc.constantFrom(
      'A',
      'PV',
      'PN',
      'A:x',
      'PV:append',
      'A:remove',
      'OVERRIDES',
      '${A}',
      'A[f]',
      'DEPENDS',
      'BBCLASSEXTEND',
      'do_build[depends]',
      'FILE',
      'BBVERSIONS',
    )
    const value = fc.array(
      fc.constantFrom('x', ' ', ':', '${A}', '${PV}', '${', '}', '${@', "d.getVar('A')", '${@1}', "'", '[1-3]'),
      { maxLength: 4 },
    )
    const line = fc.oneof(
      {
        weight: 6,
        arbitrary: fc
          .tuple(name, fc.constantFrom('=', ':=', '?=', '??=', '+=', '=.'), value)
          .map(([n, op, v]) => `${n} ${op} "${v.join('')}"`),
      },
      fc.constantFrom(
        'unset A',
        'export A',
        'addtask x after do_x',
        'deltask build',
        'inherit ${A}',
        'include ${A}',
        'addhandler A',
        'EXPORT_FUNCTIONS A',
        'A() {\n}',
        'python A:append() {\n}',
      ),
    )
    const samples = fc.sample(fc.array(line, { maxLength: 8 }), { seed: 1, numRuns: 500 })
    const folder = new ReadingFolder(
      recipes(Object.fromEntries(samples.map((lines, index) => [`r${index}`, lines.join('\n')]))),
    )
    const { parsed, errors } = await folder.parse()
    expect(parsed + errors).toBe(samples.length)
    expect(Math.min(parsed, errors)).toBeGreaterThan(50)
    expect(new Set(folder.problems.join().match(/(?<=\/)r\d+_1\.bb/g)).size).toBeGreaterThanOrEqual(errors)
  })
})

describe('a build directory', () => {
  it("may have accents and quotes in its recipes' paths", async () => {
    const folder = new ReadingFolder({
      'conf/local.conf': 'BBFILES = "${TOPDIR}/*/*.bb"\n',
      "l'été/poire_1.bb": 'python () {\n    d.setVar("PV", "é")\n}\n',
    })
    expect((await folder.parse()).versions).toEqual({ poire: 'é' })
  })

  it('names a Python that cannot be started', async () => {
    await expect(new ReadingFolder().open({ env: { TAPBAKE_PYTHON: '/absent/python' } })).rejects.toThrow(
      /Cannot start \/absent\/python/,
    )
  })
})
