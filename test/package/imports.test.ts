import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'
import { expect, test } from 'vitest'

const read = (file: string) => readFileSync(packagePath(file), 'utf8')
const sources = (glob: string) => globSync(glob, { cwd: packagePath() })
const partOf = (file: string) => /^(?:(?:plugins|presets)\/)?[^/]+/.exec(file)[0]

const MAY_IMPORT = {
  core: /^$/,
  testing: /^tapbake$/,
  plugins: /^tapbake(\/plugins\/[^/]+)?$/,
  presets: /^tapbake(\/(plugins|presets)\/[^/]+)?$/,
}

function wrongImports(file: string, source: string) {
  const specifiers = [...source.matchAll(/(?:\bfrom |\bimport ?\(?)'([^']+)'/g)].map(([, specifier]) => specifier)
  return specifiers.filter((specifier) => {
    if (specifier.startsWith('.')) return partOf(join(dirname(file), specifier)) !== partOf(file)
    return /^tapbake\b/.test(specifier) && !MAY_IMPORT[file.split('/')[0]].test(specifier)
  })
}

test('the rule catches each wrong direction', () => {
  expect(wrongImports('core/a.ts', "import('tapbake/plugins/cache')")).toHaveLength(1)
  expect(
    wrongImports('plugins/a/b.ts', "import { x } from '../../core/errors.ts'; import 'tapbake/presets/standard'"),
  ).toHaveLength(2)
  expect(wrongImports('plugins/a/b.ts', "export * from '../c/d.ts'; import { y } from './e.ts'")).toEqual(['../c/d.ts'])
})

test('presets import plugins, and plugins the core, by their public names alone', () => {
  const files = sources('{core,testing,plugins,presets}/**/*.ts')
  // Templates hold the text of configs that the product writes.
  const code = (file) => read(file).replace(/`import [^\n]*/g, '')
  expect(files).toContain('core/index.ts')
  expect(files.flatMap((file) => wrongImports(file, code(file)).map((specifier) => `${file}: ${specifier}`))).toEqual(
    [],
  )
})

test('no BitBake name appears in the core or the plugins', () => {
  const names = /bitbake|yocto|openembedded|setscene|sstate|\bBB_?[A-Z]{3}|\bDL_DIR\b|\bSRC_URI\b|\bbb\.\w/i
  expect(sources('{core,testing,plugins}/**/*.ts').filter((file) => names.test(read(file)))).toEqual([])
})

test("users' types bring every built-in plugin's task keys", () => {
  expect(
    read('index.d.ts')
      .match(/plugins\/[^/]+/g)
      .sort(),
  ).toEqual(sources('plugins/*/index.ts').map(partOf).sort())
})
