import { expect, test } from 'vitest'
import { importsOf, inCircles, read, siblingsOf, sources } from './import-graph.ts'

const imports = sources('{core,plugins,presets}/**/*.ts').flatMap((file) => importsOf(file, read(file)))
const relativeImports = imports.filter(({ isRelative }) => isRelative)
const partOf = (file: string) => /^(?:(?:plugins|presets)\/)?[^/]+/.exec(file)[0]

const MAY_IMPORT = {
  core: /^$/,
  plugins: /^tapbake(\/plugins\/[^/]+)?$/,
  presets: /^tapbake(\/(plugins|presets)\/[^/]+)?$/,
}

/** Each imports only from those after it. */
const PRESET_LAYERS = [
  'commands/',
  'index.ts',
  'plugins/',
  'services/',
  'engine/workers/',
  'engine/execution/',
  'engine/hashing/',
  'engine/graph/',
  'engine/metadata/',
  'engine/python/',
  'engine/language/',
  'releases/',
  '',
]
/** All that the engine may take from the core. None has to do with a runner. */
const PLAIN_HELPERS =
  /^(errorCode|messageOf|nearNames|didYouMean|packagePath|plural|redact|format\w+|(read|write)CheckedJson|writeFileAtomic)$/

const crossesParts = ({ from, to, isRelative }) =>
  isRelative ? partOf(to) !== partOf(from) : /^tapbake\b/.test(to) && !MAY_IMPORT[from.split('/')[0]].test(to)

const layerOf = (file) => PRESET_LAYERS.findIndex((layer) => file.startsWith(`presets/bitbake/${layer}`))
const goesUp = ({ from, to }) => layerOf(to) >= 0 && layerOf(to) < layerOf(from)

const showsEngineTheRunner = ({ from, to, names }) =>
  from.startsWith('presets/bitbake/engine/') &&
  (to.startsWith('tapbake/') || (to === 'tapbake' && !names.every((name) => PLAIN_HELPERS.test(name))))

test.each([
  [crossesParts, 'core/a.ts', "import('tapbake/plugins/cache')"],
  [crossesParts, 'plugins/a/b.ts', "import { x } from '../../core/errors.ts'"],
  [crossesParts, 'plugins/a/b.ts', "import 'tapbake/presets/standard'"],
  [crossesParts, 'plugins/a/b.ts', "export * from '../c/d.ts'"],
  [goesUp, 'presets/bitbake/engine/graph/a.ts', "import type {\n  X,\n} from '../workers/b.ts'"],
  [showsEngineTheRunner, 'presets/bitbake/engine/a.ts', "import { messageOf, type Runner } from 'tapbake'"],
])('the rules catch a wrong import: %#', (isWrong, file, source) => {
  expect(importsOf(file, `${source}; import { y } from './e.ts'`).map(isWrong)).toEqual([true, false])
})

test('presets import plugins, and plugins the core, by their public names alone', () => {
  expect(imports.map(({ from }) => from)).toContain('core/index.ts')
  expect(imports.filter(crossesParts)).toEqual([])
})

test('each layer of the BitBake preset imports only from those below it', () => {
  expect(new Set(imports.map(({ from }) => layerOf(from))).size).toBeGreaterThanOrEqual(PRESET_LAYERS.length)
  expect(imports.filter(goesUp)).toEqual([])
})

test('the engine knows nothing of the runner', () => {
  expect(imports.filter(showsEngineTheRunner)).toEqual([])
})

test('no folders import each other in a circle', () => {
  const pair = [
    { from: 'a/b/c.ts', to: 'a/d/e.ts' },
    { from: 'a/d/f.ts', to: 'a/b/g.ts' },
  ]
  expect(inCircles(pair.map(siblingsOf))).toEqual(['a/b', 'a/d'])
  const betweenFolders = relativeImports.map(siblingsOf).filter(({ from, to }) => !/\.ts\b/.test(`${from} ${to}`))
  expect(inCircles(betweenFolders)).toEqual([])
})

test('no files outside the engine import each other in a circle', () => {
  expect(inCircles(relativeImports).filter((file) => !file.startsWith('presets/bitbake/engine/'))).toEqual([])
})

test("each index.ts opens with its folder's job", () => {
  expect(
    sources('{core,plugins,presets}/**/index.ts').filter((file) => !/^(\/\/\/.*\n)?\/\/ \S/.test(read(file))),
  ).toEqual([])
})

test('no BitBake name appears in the core or the plugins', () => {
  const names = [/bitbake|yocto|openembedded|setscene|sstate/i, /\b(BB_?[A-Z]{3}|DL_DIR\b|SRC_URI\b|bb\.\w)/]
  expect(sources('{core,plugins}/**/*.ts').filter((file) => names.some((name) => name.test(read(file))))).toEqual([])
})

test("users' types bring every built-in plugin's task keys", () => {
  expect(
    read('index.d.ts')
      .match(/plugins\/[^/]+/g)
      .sort(),
  ).toEqual(sources('plugins/*/index.ts').map(partOf).sort())
})
