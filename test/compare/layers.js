#!/usr/bin/env node
// Compares the task graph, task hashes and variables that tapbake and BitBake make of real layers. Nothing is built.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { globSync } from 'tinyglobby'

const USAGE = `usage: layers.js [--keep DIR] [--conf LINE]... BITBAKE_CHECKOUT LAYER[,LAYER...] MACHINE TARGET [RECIPE...]
  RECIPE   also compare this recipe's variables
  --conf   a further line for local.conf
  --keep   work in DIR and leave both results there; BitBake's is used again by the next run`
const OUR_BIN = fileURLToPath(new URL('../../presets/bitbake/bin', import.meta.url))
// OE-Core refuses to run as root.
const USER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {}
const VOLATILE =
  /^(BB_(CMDLINE|ORIGENV|HASHSERVE)|BITBAKEPATH|TIME|DATE|PID|__.*|_|BBINCLUDED|LOGFIFO|COMBINED_FEATURES)$/
const MOST_SHOWN = 10

const { values: options, positionals } = parseArgs({
  options: { keep: { type: 'string' }, conf: { type: 'string', multiple: true, default: [] } },
  allowPositionals: true,
})
const [checkout, layers, machine, target, ...recipes] = positionals
if (!target) {
  console.error(USAGE)
  process.exit(2)
}
const root = options.keep ? resolve(options.keep) : mkdtempSync(join(tmpdir(), 'compare-'))

/** Some tasks hash the build folder's path, so both tools build in one place and are then moved aside. */
function runTool(bin, name) {
  const build = join(root, 'build')
  for (const folder of [build, join(root, name)]) rmSync(folder, { recursive: true, force: true })
  mkdirSync(join(build, 'conf'), { recursive: true })
  const paths = layers.split(',').map((layer) => resolve(layer))
  writeFileSync(
    join(build, 'conf/bblayers.conf'),
    `LCONF_VERSION = "7"\nBBPATH = "\${TOPDIR}"\nBBLAYERS = "${paths.join(' ')}"\n`,
  )
  const conf = [`MACHINE = "${machine}"`, 'CONF_VERSION = "${LOCALCONF_VERSION}"', 'DATETIME = "20200101000000"']
  conf.push('BB_NO_NETWORK = "1"', 'CONNECTIVITY_CHECK_URIS = ""', ...options.conf)
  writeFileSync(join(build, 'conf/local.conf'), `${conf.join('\n')}\n`)
  if (USER.uid) spawnSync('chown', ['-R', `${USER.uid}:${USER.gid}`, root])

  const bitbake = (...args) => {
    const env = { PATH: `${bin}:/usr/bin:/bin:${dirname(process.execPath)}`, HOME: build, LC_ALL: 'en_US.UTF-8' }
    const run = spawnSync(join(bin, 'bitbake'), args, {
      cwd: build,
      env,
      encoding: 'utf8',
      maxBuffer: 1 << 28,
      ...USER,
    })
    if (run.status === 0) return run.stdout.replaceAll(env.PATH, '<PATH>').replaceAll(dirname(bin), '<bitbake>')
    console.error(`${name}: bitbake ${args.join(' ')} failed in ${build}`)
    console.error(run.error ?? (run.stdout + run.stderr).slice(-3000))
    process.exit(2)
  }
  // In this order, BitBake parses only once.
  bitbake('-S', 'none', target)
  bitbake('-g', target)
  for (const recipe of recipes) writeFileSync(join(build, `${recipe}.env`), bitbake('-e', recipe))
  renameSync(build, join(root, name))
}

function resultOf(name) {
  const read = (file) => readFileSync(join(root, name, file), 'utf8')
  const graph = read('task-depends.dot').match(/^".*/gm)
  const files = globSync('tmp*/stamps/**/*.sigdata.*', { cwd: join(root, name) })
  const variables = recipes.flatMap((recipe) =>
    [...read(`${recipe}.env`).matchAll(/^((?:export )?([^\s#="]+))="((?:[^"\\]|\\[\s\S])*)"$/gm)]
      .filter((match) => !VOLATILE.test(match[2]))
      .map(([, left, , value]) => [`${recipe} ${left}`, value]),
  )
  return {
    'graph lines': new Map(graph.map((line) => [line, 'present'])),
    'task hashes': new Map(files.map((file) => [file.split('.sigdata.')[0], file.split('.sigdata.')[1]])),
    variables: new Map(variables),
  }
}

/** What differs in the task itself; nothing if it differs only through its dependencies. */
function ownChanges(task, theirs, ours) {
  const files = [join(root, 'bitbake', `${task}.sigdata.${theirs}`), join(root, 'tapbake', `${task}.sigdata.${ours}`)]
  const { stdout } = spawnSync(join(OUR_BIN, 'bitbake-diffsigs'), files, { cwd: root, encoding: 'utf8' })
  return stdout.replace(/^Dependency \S+ changed from.*\n(?: .*\n)*/gm, '').trim()
}

if (!existsSync(join(root, 'bitbake'))) runTool(resolve(checkout, 'bin'), 'bitbake')
runTool(OUR_BIN, 'tapbake')
const [theirs, ours] = [resultOf('bitbake'), resultOf('tapbake')]
for (const kind of Object.keys(theirs)) {
  const [a, b] = [theirs[kind], ours[kind]]
  const differing = [...new Set([...a.keys(), ...b.keys()])].filter((key) => a.get(key) !== b.get(key))
  console.log(`${kind}: ${a.size} from BitBake, ${b.size} from tapbake, ${differing.length} differ`)
  if (differing.length > 0) process.exitCode = 1
  let shown = 0
  for (const key of differing) {
    const text =
      kind === 'task hashes' && a.has(key) && b.has(key)
        ? ownChanges(key, a.get(key), b.get(key))
        : `BitBake: ${a.get(key)}\ntapbake: ${b.get(key)}`
    if (text) console.log(`  ${key}\n${text.replace(/^/gm, '    ')}`)
    if (text && ++shown === MOST_SHOWN) break
  }
}
if (!options.keep) rmSync(root, { recursive: true })
