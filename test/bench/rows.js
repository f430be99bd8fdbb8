import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { bitbakeTools } from './bitbake-tools.js'
import { measure } from './measure.js'
import { oeRows } from './oe-rows.js'
import { smallLayerRows } from './small-layer-rows.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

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
    ...smallLayerRows(places),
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
