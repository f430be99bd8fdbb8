import { describe, expect, it } from 'vitest'
import { ReadingFolder, recipes } from '../metadata/reading.ts'

const WARM_UP = [...'abcde']

/** The version of the last recipe, which is parsed after others have had the same class remembered. */
async function lastVersion(shared: string, last: string, files: Record<string, string> = {}) {
  const texts = {
    ...Object.fromEntries(WARM_UP.map((name) => [name, 'inherit shared'])),
    last: `inherit shared\n${last}`,
  }
  const folder = new ReadingFolder({ 'meta/classes/shared.bbclass': `${shared}\n`, ...recipes(texts), ...files })
  const { versions } = await folder.parse()
  expect(folder.problems).toEqual([])
  return versions.last
}

describe('a remembered inline expression', () => {
  it.each([
    ['a variable', 'WORD = "old"\nPV = "${@d.getVar("WORD")}"', 'WORD = "new"'],
    ['a variable named bare', 'WORD = "old"\nPV = "${@WORD}"', 'WORD = "new"'],
    ['what a variable refers to', 'A = "${B2}"\nB2 = "old"\nPV = "${@d.getVar("A")}"', 'B2 = "new"'],
    ['a flag', 'W[f] = "old"\nPV = "${@d.getVarFlag("W", "f")}"', 'W[f] = "new"'],
    ['a variable on the other branch', 'PV = "${@d.getVar("Y") if d.getVar("X") else "old"}"', 'X = "1"\nY = "new"'],
    ['the function it calls', 'def f():\n    return "old"\nPV = "${@f()}"', 'def f():\n    return "new"'],
    [
      'a function called in turn',
      'def g():\n    return "old"\ndef f():\n    return g()\nPV = "${@f()}"',
      'def g():\n    return "new"',
    ],
    ['a file', 'PV = "${@"new" if os.path.exists("mark") else "old"}"', 'X := "${@open("mark", "w").close()}"'],
    ['the environment', 'PV = "${@os.environ.get("MARK", "old")}"', 'X := "${@os.environ.update(MARK="new")}"'],
    ['a module attribute', 'PV = "${@getattr(bb, "mark", "old")}"', 'X := "${@setattr(bb, "mark", "new")}"'],
    ['a mutable default', 'def f(s=["old"]):\n    return s\nPV = "${@f()[-1]}"', 'X := "${@f().append("new")}"'],
  ])('follows %s', async (_, shared, last) => {
    expect(await lastVersion(shared, last)).toBe('new')
  })

  it('repeats what it writes and what it logs', async () => {
    const shared = 'A = "${@d.setVar("PV", "written") or bb.warn("said")}"\npython () {\n    d.getVar("A")\n}\n'
    const folder = new ReadingFolder({
      'meta/classes/shared.bbclass': shared,
      ...recipes(Object.fromEntries(WARM_UP.map((name) => [name, 'inherit shared']))),
    })
    expect(Object.values((await folder.parse()).versions)).toEqual(WARM_UP.map(() => 'written'))
    expect(folder.problems).toEqual(WARM_UP.map(() => 'said'))
  })

  it('does not run Python again for the same values', async () => {
    const counting =
      'python () {\n    import bb._inline as inline\n    if not hasattr(bb, "runs"):\n        bb.runs, real = [], inline._purity.names_if_pure\n        inline._purity.names_if_pure = lambda code: bb.runs.append(code.co_consts) or real(code)\n}\nPR = "${@"counted"}"'
    expect(await lastVersion(counting, 'PV = "${@sum("counted" in run for run in bb.runs)}"')).toMatch(/^[12]$/)
  })
})

describe('a remembered anonymous function', () => {
  const loading =
    'SOURCE = "old.json"\npython () {\n    import json\n    with open(d.getVar("SOURCE")) as source:\n        d.setVar("TABLE", json.load(source))\n}\nPV = "${@d.getVar("TABLE")["v"]}"'
  const files = { 'old.json': '{"v": "old"}', 'new.json': '{"v": "new"}' }

  it('gives the same writes for the same values, and others for others', async () => {
    expect(await lastVersion(loading, '', files)).toBe('old')
    expect(await lastVersion(loading, 'SOURCE = "new.json"', files)).toBe('new')
  })

  it('reads a relative path again in another working folder', async () => {
    const moving = 'X := "${@os.chdir("there")}"'
    expect(await lastVersion(loading, moving, { ...files, 'there/old.json': '{"v": "moved"}' })).toBe('moved')
  })

  it('makes the parse cache depend on the file that it read', async () => {
    const folder = new ReadingFolder({
      'meta/classes/shared.bbclass': `${loading}\n`,
      ...files,
      ...recipes({ a: 'inherit shared', b: 'inherit shared' }),
    })
    await folder.parse()
    folder.write({ 'old.json': '{"v": "edited"}' })
    expect((await folder.parse()).versions).toEqual({ a: 'edited', b: 'edited' })
  })

  it('is run again if it reads after writing', async () => {
    const shared =
      'A = "${B2}${C}"\nC = "old"\npython () {\n    d.setVar("B2", "-")\n    d.setVar("PV", d.getVar("A"))\n}'
    expect(await lastVersion(shared, 'C = "new"')).toBe('-new')
  })
})

describe('a read after a write', () => {
  it('is not taken from before the write once it depends on it', async () => {
    const shared = 'X = "old"\nA = "old"\npython () {\n    d.setVar("X", "new")\n    d.setVar("PV", d.getVar("A"))\n}'
    expect(await lastVersion(shared, 'A = "${X}"')).toBe('new')
  })
})

describe('reading ahead', () => {
  it('has no effects when the value turns out not to be wanted', async () => {
    const shared = [
      'A = "${@bb.warn("said") or d.setVar("PV", "written") if d.getVar("PN") == "last" else ""}"',
      'python () {',
      '    if d.getVar("PN") != "last":',
      '        time.time() and d.getVar("A")',
      '}',
    ]
    expect(await lastVersion(shared.join('\n'), '')).toBe('1')
  })
})

describe('functions of one recipe', () => {
  it('are gone in the next, and the global ones are back', async () => {
    const folder = new ReadingFolder({
      'conf/local.conf': 'INHERIT += "tools"\n',
      'meta/classes/tools.bbclass': 'def word():\n    return "global"\n',
      ...recipes({
        a: 'def word():\n    return "own"\ndef extra():\n    pass\nPV = "${@word()}"',
        b: 'PV = "${@word()}"',
        c: 'PV = "${@extra()}"',
      }),
    })
    expect((await folder.parse()).versions).toEqual({ a: 'own', b: 'global' })
    expect(folder.problems.join()).toContain("name 'extra' is not defined")
  })
})

describe('d outside tasks', () => {
  it('serves several threads', async () => {
    const recipe = [
      'python () {',
      '    from concurrent.futures import ThreadPoolExecutor',
      '    def square(n):',
      '        own = d.createCopy()',
      '        own.setVar("N", str(n))',
      '        return own.getVar("SQUARE")',
      '    d.setVar("PV", str(sum(map(int, ThreadPoolExecutor(8).map(square, range(100))))))',
      '}',
      'SQUARE = "${@int(d.getVar("N")) ** 2}"',
    ]
    expect((await new ReadingFolder(recipes({ pear: recipe.join('\n') })).parse()).versions.pear).toBe('328350')
  })

  it('refuses a forked child at once, where it could only hang', async () => {
    const recipe = [
      'python () {',
      '    if not os.fork():',
      '        try:',
      '            d.getVar("NEVER_READ")',
      '        except RuntimeError:',
      '            os._exit(7)',
      '    d.setVar("PV", str(os.WEXITSTATUS(os.wait()[1])))',
      '}',
    ]
    expect((await new ReadingFolder(recipes({ pear: recipe.join('\n') })).parse()).versions.pear).toBe('7')
  })

  it('reports a Python that is killed while parsing', async () => {
    const folder = new ReadingFolder(recipes({ pear: 'python () {\n    os.kill(os.getpid(), 9)\n}' }))
    await expect(folder.parse()).rejects.toThrow(/Python process.*killed/)
  })
})

describe('an object that is stored in d, and holds d', () => {
  const shared = `python () {
    import weakref
    holder = type("Holder", (), {"d": d, "word": d.getVar("PN")})()
    d.setVar("HOLDER", holder)
    vars(bb).setdefault("holders", weakref.WeakSet()).add(holder)
    if d.getVar("PN") == "a":
        bb.first = d
}`

  it('is freed after its recipe, unless the layer has kept that d', async () => {
    const survivors = 'PV = "${@"".join(sorted(holder.word for holder in bb.holders))}"'
    expect(await lastVersion(shared, survivors)).toBe('alast')
  })

  it('leaves the objects of a remembered function for the recipes after it', async () => {
    const remembered = 'python () {\n    d.setVar("TABLE", {"word": "kept"})\n}'
    const cycle = 'python () {\n    d.setVar("HOLDER", (d, os.getpid()))\n}'
    expect(await lastVersion(`${remembered}\n${cycle}`, 'PV = "${@d.getVar("TABLE")["word"]}"')).toBe('kept')
  })

  it('can still be read through a d that the layer has kept', async () => {
    expect(await lastVersion(shared, 'PV = "${@bb.first.getVar("HOLDER").word}"')).toBe('a')
  })
})
