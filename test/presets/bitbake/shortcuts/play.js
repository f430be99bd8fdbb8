// Builds generated layers three times, with edits in between, and collects what their tasks saw.
import { execFile } from 'node:child_process'
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { ChangingLayer } from './changing-layer.js'

const ROOT = fileURLToPath(new URL('../../../..', import.meta.url))
export const OUR_BIN = join(ROOT, 'presets/bitbake/bin')
/** For each build, the value of a variable in the configuration. */
const ROUNDS = ['one', 'one', 'two']

function configuration(layers, round) {
  return `ROUND = "${round}"
BB_NUMBER_THREADS = "2"
BB_NUMBER_PARSE_THREADS = "2"
BB_NO_NETWORK = "1"
CONNECTIVITY_CHECK_URIS = ""
BB_BASEHASH_IGNORE_VARS = "TOPDIR PATH HOME PWD BB_TASKHASH"
INHERIT += "${layers.map(({ name }) => `${name}-everywhere`).join(' ')}"
`
}

/** The lines that each seed's tasks wrote, by seed. A build that fails throws, and leaves its folder. */
export async function play(seeds, { bin = OUR_BIN, env: extra = {} } = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'changing-')))
  const env = {
    PATH: `${bin}:/usr/bin:/bin:${dirname(process.execPath)}`,
    HOME: dir,
    LC_ALL: 'en_US.UTF-8',
    TAPBAKE_BITBAKE_RELEASE: '2.8',
    ...extra,
  }
  const bitbake = (...args) =>
    promisify(execFile)(join(bin, 'bitbake'), args, { cwd: dir, env, maxBuffer: 2 ** 28 }).catch((error) => {
      throw new Error(`${bin}/bitbake failed in ${dir}:\n${(error.stdout + error.stderr).slice(-3000)}`)
    })
  function write(files) {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true })
      writeFileSync(join(dir, path), text)
    }
  }

  const layers = seeds.map((seed) => new ChangingLayer(seed))
  const seen = Object.fromEntries(seeds.map((seed) => [seed, []]))
  cpSync(join(ROOT, 'test/conformance/base'), dir, { recursive: true })
  appendFileSync(join(dir, 'meta/conf/layer.conf'), 'addpylib ${LAYERDIR}/lib changing\n')
  write({ 'meta/lib/changing/__init__.py': `BBIMPORTS = ${JSON.stringify(layers.map(({ name }) => name))}\n` })
  try {
    for (const [index, round] of ROUNDS.entries()) {
      const isNewRound = round !== ROUNDS[index - 1]
      if (isNewRound) write({ 'conf/local.conf': configuration(layers, round) })
      for (const layer of layers) write(index === 0 ? layer.files() : layer.edits(isNewRound))
      await bitbake('-q', ...layers.map(({ target }) => target))
      for (const [at, { world }] of layers.entries()) {
        const trace = join(dir, `${world}.trace`)
        const lines = existsSync(trace) ? readFileSync(trace, 'utf8').trimEnd().split('\n') : []
        seen[seeds[at]].push(...lines.map((line) => `build ${index + 1}: ${line}`))
        rmSync(trace, { force: true })
      }
    }
  } finally {
    if (env.BB_SERVER_TIMEOUT) await bitbake('--kill-server')
  }
  rmSync(dir, { recursive: true, force: true, maxRetries: 5 })
  return seen
}

export const MODES = {
  'with shortcuts': {},
  'without shortcuts': { env: { TAPBAKE_NO_SHORTCUTS: '1' } },
  'with a resident server': { env: { BB_SERVER_TIMEOUT: '60' } },
}
