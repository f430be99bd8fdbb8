import { readFileSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'

const read = (...path: string[]) => readFileSync(packagePath(...path), 'utf8')
const glossary = read('test/presets/bitbake/glossary-names.txt').trim().split('\n')

const rows = [...read('docs/bitbake/variables.md').matchAll(/^\| `(\w+)`[^|]*\|([^|]*)\|[^|]*\|([^|]*)\|$/gm)].map(
  ([, name = '', effect = '', tests = '']) => ({
    name,
    effect: effect.trim(),
    tests: [...tests.matchAll(/\]\(([^)]+)\)/g)].map(([, path = '']) => path),
  }),
)

/** A case declares the variables that it covers. Any other test file names them in a test's title. */
function covered(path: string): string[] {
  const declaration = path.endsWith('.case') ? /^# covers:.*/gm : /^ *(test|describe)\(.*/gm
  return read('docs/bitbake', path).match(declaration)?.join(' ').match(/\w+/g) ?? []
}

test('the table has each of the 122 variables once', () => {
  expect(glossary).toHaveLength(122)
  expect(rows.map(({ name }) => name).sort()).toEqual(glossary.toSorted())
})

test('each row has an effect, and tests that exist and cover its variable', () => {
  expect(rows.filter(({ effect, tests }) => !effect || tests.length === 0)).toEqual([])
  const strays = rows.flatMap(({ name, tests }) =>
    tests.filter((path) => !covered(path).includes(name)).map((path) => `${name}: ${path}`),
  )
  expect(strays).toEqual([])
})
