import { execFileSync } from 'node:child_process'
import { appendFileSync, chownSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { measure } from './measure.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const OUR_BITBAKE = join(ROOT, 'presets/bitbake/bin')
const NOBODY = { uid: 65534, gid: 65534 }
const LOCAL_CONF = `CONF_VERSION = "\${LOCALCONF_VERSION}"
MACHINE = "qemux86-64"
BB_NUMBER_THREADS = "2"
BB_NUMBER_PARSE_THREADS = "2"
BB_NO_NETWORK = "1"
CONNECTIVITY_CHECK_URIS = ""
ASSUME_PROVIDED += "quilt-native"
PATCHTOOL = "patch"
`

/** A row has tools, each a command in a folder of its own, and `prepare`, which puts one in the state to be timed. */
export function benchRows(places) {
  const native = (tasks, names) => nativeTools(places, tasks).filter(({ name }) => names.includes(name))
  return [
    ...workloadRows('native-1k', '1,000 native tasks', 1000, native(1000, ['tapbake', 'ninja', 'turbo', 'wireit'])),
    ...workloadRows('native-10k', '10,000 native tasks', 10_000, native(10_000, ['tapbake', 'ninja'])),
    ...workloadRows('native-100k', '100,000 native tasks', 100_000, native(100_000, ['tapbake', 'ninja'])),
    ...workloadRows('recipes', '1,000 recipe tasks', 1000, recipeTools(places)).map((row) => ({
      ...row,
      kind: undefined,
    })),
    ...oeRows(places),
  ]
}

function nativeTools({ work, peers }, tasks) {
  const folders = [...(peers ? [join(peers, 'node_modules/.bin')] : []), ...process.env.PATH.split(delimiter)]
  const env = {
    ...process.env,
    PATH: folders.join(delimiter),
    WIREIT_PARALLEL: '2',
    WIREIT_CACHE: 'none',
    TURBO_TELEMETRY_DISABLED: '1',
  }
  const tool = (name, command, state) => {
    const installed = name === 'tapbake' || folders.some((folder) => existsSync(join(folder, name)))
    return { name, command, state, env, dir: join(work, String(tasks), name), missing: !installed && 'not installed' }
  }
  return [
    tool('tapbake', [process.execPath, join(ROOT, 'bin/tapbake'), '-j', '2', 'all'], ['.tapbake']),
    tool('ninja', ['ninja', '-j', '2', 'all'], ['.ninja_log']),
    tool('turbo', ['turbo', 'run', 'all', '--concurrency=2', '--no-daemon', '--no-update-notifier'], ['.turbo']),
    tool('wireit', ['npm', 'run', 'all'], ['.wireit']),
  ]
}

function bitbakeTools({ bitbake }, dirOf, extra) {
  const tool = (name, bin) => ({
    name,
    dir: dirOf(name),
    command: [join(bin, 'bitbake')],
    env: {
      PATH: [bin, '/usr/bin', '/bin', dirname(process.execPath)].join(delimiter),
      HOME: dirOf(name),
      LC_ALL: 'en_US.UTF-8',
    },
    ...extra,
  })
  const peer = bitbake ? tool('bitbake', join(bitbake, 'bin')) : { name: 'bitbake', missing: 'give --bitbake' }
  return [tool('tapbake', OUR_BITBAKE), peer]
}

function recipeTools(places) {
  const tools = bitbakeTools(places, (name) => join(places.work, `recipes-${name}`, 'bitbake'), {
    state: ['tmp', 'cache', '.tapbake'],
  })
  return tools.map((tool) => (tool.missing ? tool : { ...tool, command: [...tool.command, 'world'] }))
}

function workloadRows(name, title, tasks, tools) {
  const outputs = ({ dir }) => readdirSync(join(dir, 'out')).map((file) => join(dir, 'out', file))
  const newestOutput = (tool) => outputs(tool).reduce((newest, file) => Math.max(newest, statSync(file).mtimeMs), 0)
  const generate = ({ dir }) => {
    if (!existsSync(dir))
      execFileSync(process.execPath, [join(ROOT, 'test/bench/workload.cjs'), dirname(dir), String(tasks)])
  }
  const cold = {
    prepare(tool) {
      generate(tool)
      for (const path of ['out', ...tool.state]) rmSync(join(tool.dir, path), { recursive: true, force: true })
      mkdirSync(join(tool.dir, 'out'))
    },
    verify(tool) {
      if (outputs(tool).length !== tasks) throw new Error(`it made ${outputs(tool).length} of ${tasks} outputs`)
    },
  }
  const idle = {
    async prepare(tool, round) {
      if (round > 0) return
      generate(tool)
      if (outputs(tool).length < tasks) await measure(tool, [])
      await measure(tool, [])
      tool.builtAt = newestOutput(tool)
    },
    verify(tool) {
      if (tool.name === 'tapbake' && newestOutput(tool) !== tool.builtAt) throw new Error('it ran tasks again')
    },
  }
  return [
    { name: `${name}-cold`, title: `${title}, cold`, kind: 'cold', tasks, tools, ...cold },
    { name: `${name}-idle`, title: `${title}, nothing to do`, kind: 'idle', tasks, tools, ...idle },
  ]
}

function oeRows(places) {
  // OpenEmbedded-Core refuses to run as root.
  const user = process.getuid() === 0 ? NOBODY : undefined
  const missing = places.oeCore ? {} : { missing: 'give --oe-core' }
  const toolsIn = (folder) =>
    bitbakeTools(places, (name) => join(places.work, `oe-${folder}-${name}`), { user, ...missing })

  function reset({ dir }) {
    rmSync(dir, { recursive: true, force: true })
    const files = {
      'conf/local.conf': LOCAL_CONF,
      'conf/bblayers.conf': `LCONF_VERSION = "7"\nBBPATH = "\${TOPDIR}"\nBBLAYERS = "${places.oeCore}/meta \${TOPDIR}/layer"\n`,
      'layer/conf/layer.conf':
        'BBFILES += "${LAYERDIR}/*.bbappend"\nBBFILE_COLLECTIONS += "bench"\nBBFILE_PATTERN_bench = "^${LAYERDIR}/"\nLAYERSERIES_COMPAT_bench = "scarthgap"\n',
      // The checkout is never written to, so edits go to this append.
      'layer/makedevs_%.bbappend': '',
    }
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true })
      writeFileSync(join(dir, path), content)
    }
    if (user)
      for (const path of ['', ...readdirSync(dir, { recursive: true })]) chownSync(join(dir, path), user.uid, user.gid)
  }

  const afterOneRun = (args, edit) => async (tool, round) => {
    if (!existsSync(tool.dir)) reset(tool)
    if (round === 0) for (let warm = 0; warm < 2; warm++) await measure(tool, args)
    if (edit) appendFileSync(join(tool.dir, edit), `BENCH_UNUSED_${Date.now()} = "1"\n`)
  }
  const signatures = ['-S', 'none', 'core-image-minimal']
  const build = ['makedevs-native']
  const row = (name, title, folder, args, prepare) => ({
    name,
    title: `OE-Core, ${title}`,
    tools: toolsIn(folder),
    args,
    prepare,
  })
  return [
    row('oe-parse', 'bitbake -p, no cache', 'cold', ['-p'], reset),
    row('oe-signatures', '-S none core-image-minimal, no cache', 'cold', signatures, reset),
    row('oe-signatures-warm', '-S none core-image-minimal, warm cache', 'warm', signatures, afterOneRun(signatures)),
    row('oe-idle', 'makedevs-native, nothing to do', 'built', build, afterOneRun(build)),
    row(
      'oe-edit-recipe',
      'the same after editing the recipe',
      'built',
      build,
      afterOneRun(build, 'layer/makedevs_%.bbappend'),
    ),
    row(
      'oe-edit-conf',
      'the same after adding an unused variable to local.conf',
      'built',
      build,
      afterOneRun(build, 'conf/local.conf'),
    ),
  ]
}
