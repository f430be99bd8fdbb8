// Writes the JSON Schema of configs, made from the validators of the core and the built-in plugins.
// Usage: node scripts/schema/index.js [FILE]
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { globSync } from 'tinyglobby'
import { configJsonSchema } from './json-schema.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
const output = resolve(process.argv[2] ?? `${root}/schema.json`)
process.chdir(root)

/** The validators are private, so this bundles the sources once more, with a core that notes each one it is given. */
async function loadValidators() {
  const modules = globSync('{plugins,presets}/*/index.ts').sort()
  const contents = `
    import { collect } from './scripts/schema/recording-core.js'
    export default await collect({ ${modules.map((file) => `'${file}': await import('./${file}')`).join(', ')} })`
  const file = `node_modules/.tapbake-schema/${process.pid}.mjs`
  const recordingCore = resolve('scripts/schema/recording-core.js')
  mkdirSync('node_modules/.tapbake-schema', { recursive: true })
  await build({
    stdin: { contents, resolveDir: root },
    outfile: file,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(`${root}/package.json`)) },
    plugins: [
      { name: 'record', setup: ({ onResolve }) => onResolve({ filter: /^tapbake$/ }, () => ({ path: recordingCore })) },
    ],
  })
  try {
    return (await import(pathToFileURL(file))).default
  } finally {
    rmSync(file)
  }
}

writeFileSync(output, `${JSON.stringify(configJsonSchema(await loadValidators()), null, 2)}\n`)
