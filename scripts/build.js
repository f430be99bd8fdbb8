// Bundles the public modules, and every `*.entry.ts` that runs as a process or thread, to the same path under dist/.
import { readFileSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { globSync } from 'tinyglobby'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'))

// These load at every start, so they are bundled. The other dependencies are imported when first needed.
const BUNDLED = ['tapable', 'valibot']

for (const stale of globSync('dist/*', { onlyFiles: false, expandDirectories: false, ignore: ['dist/types'] })) {
  rmSync(stale, { recursive: true })
}

await build({
  entryPoints: globSync(['{core,testing,plugins/*,presets/*}/index.ts', '{core,plugins,presets}/**/*.entry.ts']),
  outdir: 'dist',
  outbase: '.',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  logLevel: 'warning',
})
