// Bundles the public modules, and every `*.entry.ts` that runs as a process or thread, to the same path under dist/.
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { globSync } from 'tinyglobby'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'))

// These load at every start, so they are bundled. The other dependencies are imported when first needed.
const BUNDLED = ['tapable', 'valibot']

// Code that entries share is split into many small files, each slow to load. These two load no user's config or
// plugin, so nothing can meet a second copy of a class, and they are bundled by themselves.
const ALONE = ['presets/bitbake/cli/bitbake.entry.ts', 'presets/bitbake/host/host.entry.ts']
const shared = globSync(['{core,testing,plugins/*,presets/*}/index.ts', '{core,plugins,presets}/**/*.entry.ts'], {
  ignore: ALONE,
})

async function bundle(entryPoints) {
  const { outputFiles } = await build({
    absWorkingDir: process.cwd(),
    entryPoints,
    outdir: 'dist',
    outbase: '.',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
    logLevel: 'warning',
    write: false,
  })
  return outputFiles
}

const outputFiles = (await Promise.all([shared, ...ALONE.map((entry) => [entry])].map(bundle))).flat()

/**
 * Importing a built-in module costs a resolution in every file, and loads all that the module would leave for later
 * (`node:fs` brings the streams). `getBuiltinModule` does neither.
 */
function withCheapBuiltIns(code) {
  const declarations = []
  const body = code.replace(/^import (\{[^}]*\}) from ("node:[^"]+");\n/gm, (_, names, module) => {
    declarations.push(`const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});\n`)
    return ''
  })
  // Bundled CommonJS code needs it.
  if (/\btypeof require\b/.test(body)) {
    declarations.push('const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);\n')
  }
  return declarations.join('') + body
}

// File by file, so that dist/ is never empty under a process that is using it.
const stale = new Set(globSync('dist/**', { ignore: ['dist/types'], absolute: true }))
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(`${path}.new`, withCheapBuiltIns(text))
  renameSync(`${path}.new`, path)
  stale.delete(path)
}
for (const path of stale) rmSync(path, { force: true })
