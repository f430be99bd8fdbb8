import { chmodSync, existsSync, readdirSync, readFileSync, truncateSync, utimesSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { buildFolder, type Folder } from '../services/rig.ts'

const CACHE = `/tmp/tapbake-pycache-${process.getuid()}`
const WITHOUT_ROOTS_RIGHTS = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : ['env']

async function word(folder: Folder) {
  const [program, ...args] = [...WITHOUT_ROOTS_RIGHTS, 'bitbake-getvar', '--value', 'WORD']
  return (await folder.ok(program, ...args)).trim()
}

function readOnlyLibrary() {
  const folder = buildFolder({ 'conf/local.conf': 'addpylib ${TOPDIR}/lib trees\nWORD = "${@trees.WORD}"\n' })
  const setWord = (text: string) => {
    folder.write({ 'lib/trees/__init__.py': `WORD = '${text}'\n` })
    utimesSync(folder.path('lib/trees/__init__.py'), 1, 1)
  }
  const setMode = (mode: number) => {
    for (const path of ['lib', 'lib/trees']) chmodSync(folder.path(path), mode)
  }
  setWord('ash')
  setMode(0o555)
  onTestFinished(() => setMode(0o755))
  return { folder, setWord, isKept: () => existsSync(`${CACHE}/__pycache__${folder.path('lib/trees')}`) }
}

test('a read-only library is compiled again when its text changes, though its size and time do not', async () => {
  const { folder, setWord, isKept } = readOnlyLibrary()
  expect(await word(folder)).toBe('ash')
  expect(isKept()).toBe(true)
  expect(await word(folder)).toBe('ash')
  setWord('elm')
  expect(await word(folder)).toBe('elm')
})

test('no bytecode is kept without shortcuts', async () => {
  const { folder, isKept } = readOnlyLibrary()
  folder.env.TAPBAKE_NO_SHORTCUTS = '1'
  expect(await word(folder)).toBe('ash')
  expect(isKept()).toBe(false)
})

test('kept functions follow edits, still warn, and survive damage', async () => {
  const others = Array.from({ length: 30 }, (_, index) => `def other${index}():\n    return ${index}\n`).join('')
  const withWord = (text: string) => ({
    'meta/classes/many.bbclass': `${others}def odd(a):\n    return a is 1\ndef word():\n    return '${text}'\n`,
  })
  const folder = buildFolder({ 'conf/local.conf': 'INHERIT += "many"\nWORD = "${@word()}"\n', ...withWord('ash') })
  const keptFile = () =>
    readdirSync(CACHE)
      .filter((name) => /^functions-\w+$/.test(name))
      .map((name) => `${CACHE}/${name}`)
      .find((path) => readFileSync(path).includes(folder.dir))

  expect(await word(folder)).toBe('ash')
  // Python saves them as it ends, which may be after the command has.
  await expect.poll(keptFile, { timeout: 120_000 }).toBeDefined()
  expect((await folder.run('bitbake-getvar', 'WORD')).output).toContain('SyntaxWarning')
  truncateSync(keptFile(), 200)
  expect(await word(folder)).toBe('ash')
  await expect.poll(() => readFileSync(keptFile() ?? '/dev/null').length, { timeout: 120_000 }).toBeGreaterThan(200)
  folder.write(withWord('elm'))
  expect(await word(folder)).toBe('elm')
})
