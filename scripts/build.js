// Bundles the sources into dist/. docs/internals/architecture.md says how, and why.
import { createHash } from 'node:crypto'
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { globSync } from 'tinyglobby'
import { writePresetRuntime } from './preset-runtime.js'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'))

// These load at every start, so they are bundled. The other dependencies are imported when first needed.
const BUNDLED = ['tapable', 'valibot', 'yargs', 'yargs-parser', 'cosmiconfig']
/** What cosmiconfig requires only in loaders that tapbake replaces. */
const NEVER_LOADED = ['typescript', 'import-fresh', 'parse-json']
const BITBAKE_PRESET = 'presets/bitbake/index.ts'
const PUBLIC_MODULES = globSync('{core,core/testing,plugins/*,presets/*}/index.ts').sort()
/** What must start quickly, or loads a user's plugins. A program takes the public modules of another from that one. */
const PROGRAMS = [
  {
    name: 'tapbake',
    entries: ['core/cli/tapbake.entry.ts'],
    publicModules: PUBLIC_MODULES.filter((file) => file !== BITBAKE_PRESET),
  },
  {
    name: 'bitbake',
    entries: [
      'presets/bitbake/commands/bitbake.entry.ts',
      'presets/bitbake/commands/resident/server.entry.ts',
      ...globSync('presets/bitbake/commands/tools/bitbake-{diffsigs,dumpsig,getvar,layers}.entry.ts').sort(),
    ],
    publicModules: [BITBAKE_PRESET],
    external: ['tapbake'],
  },
  // A thread of its own, so no plugin meets its copies of the core's helpers.
  { name: 'host', entries: ['presets/bitbake/engine/workers/threads/host.entry.ts'] },
]
/** Every run's first command waits for it, and Node starts one script sooner than ES modules. */
const SPAWNER = 'core/process/spawner.entry.ts'
const OTHER_ENTRIES = globSync('{core,plugins,presets}/**/*.entry.ts', {
  ignore: [SPAWNER, ...PROGRAMS.flatMap(({ entries }) => entries)],
})
const LAUNCHER = 'dist/program/launcher.cjs'

/** yargs needs these for help alone, and they take longer to load than all the rest. Each exports one function. */
const loadOnFirstCall = {
  name: 'load-on-first-call',
  setup(bundler) {
    bundler.onResolve({ filter: /^(cliui|string-width)$/ }, ({ path, kind, resolveDir }) =>
      kind === 'import-statement' && /node_modules.yargs./.test(resolveDir)
        ? { path, namespace: 'lazy', pluginData: resolveDir }
        : undefined,
    )
    bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path, pluginData }) => ({
      contents: `export default (...args) => { const loaded = require('${path}'); return (loaded.default ?? loaded)(...args) }`,
      resolveDir: pluginData,
    }))
  },
}

const common = {
  plugins: [loadOnFirstCall],
  absWorkingDir: process.cwd(),
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), ...NEVER_LOADED],
  logLevel: 'warning',
  write: false,
}
const specifierOf = (file) => `tapbake/${dirname(file)}`.replace(/^tapbake\/core/, 'tapbake')
const outputOf = (file, extension) => `dist/${file.replace(/\.ts$/, extension)}`
const launcherFrom = (output) => relative(dirname(output), LAUNCHER)

/** A function of the type `Program` in core/launch/launcher.ts. */
async function programFile({ name, entries, publicModules = [], external = [] }) {
  const modules = [...entries.map((file) => [file, file]), ...publicModules.map((file) => [specifierOf(file), file])]
  const contents = modules.map(([key, file]) => `modules['${key}'] = () => require('./${file}')`).join('\n')
  const { outputFiles } = await build({
    ...common,
    external: [...common.external, ...external],
    stdin: { contents, resolveDir: process.cwd() },
    format: 'cjs',
    minifyWhitespace: true,
    lineLimit: 500,
    define: { 'import.meta.url': 'programUrl' },
  })
  // A script that is compiled from a cache cannot import for itself.
  const body = outputFiles[0].text
    .replace(/(?<![.\w])import\((?=\s*["\w])/g, 'importModule(')
    // esbuild escapes these everywhere but in regular expressions.
    .replace(/[\x80-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
  const text = `(function (require, importModule, programUrl) { "use strict"; const modules = {};\n${body};return modules })\n`
  return [`dist/program/${name}.js`, text]
}

async function launcherFile(programFiles) {
  const version = createHash('sha1').update(programFiles.join()).digest('hex')
  const owners = PROGRAMS.flatMap(({ name, publicModules = [] }) =>
    publicModules.map((file) => [specifierOf(file), name]),
  )
  const { outputFiles } = await build({
    ...common,
    entryPoints: ['core/launch/launcher.ts'],
    format: 'cjs',
    define: {
      'import.meta.url': 'launcherUrl',
      PROGRAMS_VERSION: JSON.stringify(version),
      PROGRAM_OF_MODULE: JSON.stringify(Object.fromEntries(owners)),
    },
    banner: { js: 'const launcherUrl = require("node:url").pathToFileURL(__filename).href;' },
  })
  return [LAUNCHER, outputFiles[0].text]
}

/** What users import: an ES module for each public one, which hands out the program's exports. */
async function publicFiles() {
  const { metafile } = await build({
    ...common,
    entryPoints: PUBLIC_MODULES,
    outdir: 'dist',
    format: 'esm',
    metafile: true,
  })
  return Object.values(metafile.outputs).map(({ entryPoint, exports }) => {
    const output = outputOf(entryPoint, '.js')
    const lines = [
      `import launcher from '${launcherFrom(output)}'`,
      `const exported = launcher.load('${specifierOf(entryPoint)}')`,
      `export const { ${exports.filter((name) => name !== 'default').join(', ')} } = exported`,
      exports.includes('default') ? 'export default exported.default' : '',
    ]
    return [output, `${lines.join('\n').trim()}\n`]
  })
}

function starterFiles({ name, entries }) {
  return entries.map((entry) => {
    const output = outputOf(entry, '.cjs')
    return [output, `require('${launcherFrom(output)}').start('${name}', '${entry}')\n`]
  })
}

async function spawnerFile() {
  const { outputFiles } = await build({ ...common, entryPoints: [SPAWNER], format: 'cjs' })
  return [outputOf(SPAWNER, '.cjs'), outputFiles[0].text]
}

async function moduleFiles(entryPoints) {
  const { outputFiles } = await build({
    ...common,
    entryPoints,
    outdir: 'dist',
    outbase: '.',
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
    format: 'esm',
    // Bundled CommonJS code needs it.
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  })
  return outputFiles.map(({ path, text }) => [path, text])
}

const programFiles = await Promise.all(PROGRAMS.map(programFile))
const moreFiles = await Promise.all([publicFiles(), moduleFiles(OTHER_ENTRIES)])
const files = [
  ...programFiles,
  await launcherFile(programFiles),
  await spawnerFile(),
  ...PROGRAMS.flatMap(starterFiles),
  ...moreFiles.flat(),
]

// File by file, so that dist/ is never empty under a process that is using it.
const stale = new Set(globSync('dist/**', { ignore: ['dist/types'], absolute: true }))
for (const [path, text] of files) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(`${path}.new`, text)
  renameSync(`${path}.new`, path)
  stale.delete(resolve(path))
}
for (const path of stale) rmSync(path, { force: true })
writePresetRuntime(common.external.filter((name) => !name.startsWith('@types/') && !NEVER_LOADED.includes(name)))
