#!/usr/bin/env node
// Compares the commands that our shell scanner and BitBake's find, over every shell function in some layers.
// usage: shell-calls.js BITBAKE_CHECKOUT RELEASE LAYER...
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { createJiti } from 'jiti'
import { globSync } from 'tinyglobby'

const [checkout, release, ...layers] = process.argv.slice(2)
if (layers.length === 0) {
  console.error('usage: shell-calls.js BITBAKE_CHECKOUT RELEASE LAYER...')
  process.exit(2)
}

const jiti = createJiti(import.meta.url, { fsCache: false })
const { shellCalls } = await jiti.import('../../presets/bitbake/engine/hashing/shell-calls.ts')
const { releaseNamed } = await jiti.import('../../presets/bitbake/releases/index.ts')

const FUNCTION = /^(?!python[\s(])(?:fakeroot\s+)?(?!python[\s(])([\w\-.+{}$:]+)\s*\(\s*\)\s*\{\s*\n([\s\S]*?)^\}$/gm
const functions = layers
  .flatMap((cwd) => globSync('**/*.{bb,bbappend,bbclass,inc}', { cwd, absolute: true }))
  .flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(FUNCTION)].map(([, name, body]) => ({
      place: `${file}: ${name}`,
      script: body.replace(/\$\{@(?:\{.*?\}|.)+?\}/g, 'expression'),
    })),
  )

const ASK_BITBAKE = `
import json, logging, sys
sys.path.insert(0, sys.argv[1] + '/lib')
import bb.codeparser
logging.disable()
def commands(script):
    try:
        return sorted(bb.codeparser.ShellParser('script', logging.getLogger()).parse_shell(script))
    except Exception:
        return None
json.dump([commands(script) for script in json.load(sys.stdin)], sys.stdout)
`
const input = JSON.stringify(functions.map(({ script }) => script))
const theirs = JSON.parse(execFileSync('python3', ['-B', '-c', ASK_BITBAKE, checkout], { input, maxBuffer: 1 << 28 }))

function ours(script) {
  try {
    return [...shellCalls(script, releaseNamed(release).signatures)].sort()
  } catch (error) {
    return [error.message]
  }
}

let differences = 0
for (const [index, { place, script }] of functions.entries()) {
  const found = ours(script)
  if (!theirs[index] || found.join('\n') === theirs[index].join('\n')) continue
  differences++
  const only = (a, b) => JSON.stringify(a.filter((command) => !b.includes(command)))
  console.log(`${place}\n  only ours: ${only(found, theirs[index])}\n  only BitBake's: ${only(theirs[index], found)}`)
}
const refused = theirs.filter((commands) => !commands).length
console.log(`${functions.length} functions, ${refused} that BitBake cannot read unexpanded, ${differences} differences`)
process.exitCode = differences > 0 ? 1 : 0
