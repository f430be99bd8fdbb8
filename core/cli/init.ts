import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { decodeText } from '../config/decode.ts'
import { configIn } from '../config/find.ts'
import { isRecord } from '../config/schema.ts'
import { messageOf, UsageError } from '../errors.ts'
import { plural } from '../support/units.ts'
import { COMMANDS } from './options.ts'

interface ScriptTask {
  deps?: string[]
  run?: string
  env?: Record<string, string>
}

const CONFIG = 'tapbake.config.ts'
const STARTER = { hello: { run: 'echo Hello from tapbake' }, all: { deps: ['hello'] } }
const CALLS_TAPBAKE = /(^|[\s;&|(])tapbake(\s|$)/
const CALLS_SCRIPT =
  /^(?:npm run(?:-script)?|npm(?= (?:test|start)\b)|(?:pnpm|yarn)(?: run)?) ([\w:.@/-]+)\s*(?:&&\s*|$)/

/** `tapbake init`. It leaves package.json as it is, so the npm scripts keep working. */
export function init(folder: string): number {
  const existing = configIn(folder)
  if (existing) {
    throw new UsageError(
      `${basename(existing)} already holds a config. To run a task called init: \`tapbake run init\`.`,
    )
  }
  const manifest = readManifest(join(folder, 'package.json'))
  const taken = tasksFromScripts(manifest)
  const names = Object.keys(taken)
  writeFileSync(join(folder, CONFIG), configText(names.length > 0 ? taken : STARTER), { flag: 'wx' })
  const first = names.find((name) => name === 'build' || name === 'test') ?? names[0] ?? 'all'
  const command = COMMANDS.some((name) => name === first) ? `run ${first}` : first
  const source = names.length > 0 ? ` with ${plural(names.length, 'task')} from package.json: ${names.join(', ')}` : ''
  process.stdout.write(`Wrote ${CONFIG}${source}.\nTry: npx tapbake ${command}\n`)
  return 0
}

function readManifest(file: string): Record<string, unknown> {
  try {
    const manifest: unknown = existsSync(file) ? JSON.parse(decodeText(readFileSync(file))) : {}
    if (!isRecord(manifest)) throw new Error('expected an object.')
    return manifest
  } catch (error) {
    throw new UsageError(`package.json: ${messageOf(error)}`, { cause: error })
  }
}

function tasksFromScripts(manifest: Record<string, unknown>): Record<string, ScriptTask> {
  const scripts = new Map<string, string>()
  for (const [name, line] of Object.entries(isRecord(manifest.scripts) ? manifest.scripts : {})) {
    if (typeof line === 'string' && !CALLS_TAPBAKE.test(line)) scripts.set(name, line.trim())
  }
  const tasks: Record<string, ScriptTask> = Object.create(null)
  for (const [name, line] of scripts) {
    let run = line
    const deps = scripts.has(`pre${name}`) ? [`pre${name}`] : []
    // Dependencies run in any order, so only one step of a sequence can become one.
    const [call = '', called = ''] = CALLS_SCRIPT.exec(line) ?? []
    const afterCall = line.slice(call.length)
    if (deps.length === 0 && called !== name && scripts.has(called) && !/;|\|\|/.test(afterCall)) {
      deps.push(called)
      run = afterCall
    }
    const post = scripts.get(`post${name}`)
    if (post) run = run ? `(${run}) && (${post})` : post
    const env = npmVariables(run, name, manifest)
    tasks[name] = { ...(deps.length > 0 && { deps }), ...(run && { run }), ...(env && { env }) }
  }
  return tasks
}

/** The variables of npm that a script names, with today's values. */
function npmVariables(line: string, script: string, manifest: Record<string, unknown>): ScriptTask['env'] {
  const config = isRecord(manifest.config) ? manifest.config : {}
  const known = [
    ['npm_lifecycle_event', script],
    ['npm_package_name', manifest.name],
    ['npm_package_version', manifest.version],
    ...Object.entries(config).map(([key, value]) => [`npm_package_config_${key}`, value]),
  ]
  const used = known.filter(([name, value]) => value !== undefined && line.includes(String(name)))
  return used.length > 0 ? Object.fromEntries(used.map(([name, value]) => [name, String(value)])) : undefined
}

function literal(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`
  if (isRecord(value)) return `{ ${Object.entries(value).map(property).join(', ')} }`
  const quoted = JSON.stringify(value)
  return /['\\]/.test(String(value)) ? quoted : `'${quoted.slice(1, -1).replaceAll('\\"', '"')}'`
}

function property([key, value]: [string, unknown]): string {
  return `${/^[a-z]\w*$/i.test(key) ? key : literal(key)}: ${literal(value)}`
}

function configText(tasks: Record<string, ScriptTask>): string {
  return `import { defineConfig } from 'tapbake'

export default defineConfig({
  presets: ['standard'],
  // Give a task \`inputs: ['src/**']\` and \`outputs: ['dist']\`, and it is skipped while they are unchanged.
  tasks: {
${Object.entries(tasks)
  .map((task) => `    ${property(task)},\n`)
  .join('')}  },
})
`
}
