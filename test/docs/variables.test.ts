import { readFileSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'
import { expect, test } from 'vitest'

const read = (path: string) => readFileSync(packagePath(path), 'utf8')
const glossary = read('test/docs/glossary-names.txt').trim().split('\n')

const rows = [...read('docs/bitbake/variables.md').matchAll(/^\| `(\w+)`[^|]*\|([^|]*)\|[^|]*\|$/gm)].map(
  ([, name = '', effect = '']) => ({ name, effect: effect.trim() }),
)

/** A case declares the variables that it covers. Any other test file names them in a test's title. */
function covered(path: string): string[] {
  const declaration = path.endsWith('.case') ? /^# covers:.*/gm : /^ *(test|describe)\(.*/gm
  return read(path).match(declaration)?.join(' ').match(/\w+/g) ?? []
}

test('the table has each of the 122 variables once, with its effect', () => {
  expect(glossary).toHaveLength(122)
  expect(rows.map(({ name }) => name).sort()).toEqual(glossary.toSorted())
  expect(rows.filter(({ effect }) => !effect)).toEqual([])
})

test('a test covers each variable', () => {
  const tests = globSync(['test/conformance/cases/**/*.case', 'test/presets/**/*.test.ts'], { cwd: packagePath() })
  const names = new Set(tests.flatMap(covered))
  expect(glossary.filter((name) => !names.has(name))).toEqual([])
})
