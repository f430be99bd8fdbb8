// The config that `init` is about to write, and its text.
import type { TaskDefinition } from 'tapbake'
import type { ScriptSettings } from 'tapbake/plugins/workspaces'

export interface Draft {
  /** The files that it was made from. */
  readonly source: string
  readonly workspaces?: {
    packages?: string[]
    inputs?: string[]
    envInputs?: string[]
    allowRewrites?: boolean
    tasks?: Record<string, ScriptSettings>
  }
  readonly cache?: boolean
  readonly tasks?: Record<string, TaskDefinition>
  /** What was not carried over, each with its place. */
  readonly notes: string[]
}

/** Source text, in place of a value. */
export class Code {
  constructor(readonly text: string) {}
}

const WIDTH = 100
const HINT =
  "  // Give a task `inputs: ['src/**']` and `outputs: ['dist']`, and it is skipped while they are unchanged.\n"

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function configText({ workspaces, cache, tasks = {}, notes }: Draft): string {
  const options = Object.entries(workspaces ?? {}).filter(
    ([, value]) => value === true || Object.keys(value ?? {}).length > 0,
  )
  const plugins = [
    ...(cache ? ['cache'] : []),
    ...(workspaces ? [options.length > 0 ? ['workspaces', Object.fromEntries(options)] : 'workspaces'] : []),
  ]
  const hasCommands = Object.values(tasks).some(({ run }) => run)
  const parts = [
    "  presets: ['standard'],\n",
    plugins.length > 0 ? `${entry('plugins', plugins, '  ')}\n` : '',
    hasCommands ? HINT : '',
    Object.keys(tasks).length > 0 ? `${entry('tasks', tasks, '  ')}\n` : '',
  ]
  const comments = notes.map((note) => `// - ${note.replace(/[\r\n\u2028\u2029]/g, ' ')}\n`).join('')
  const head = `import { defineConfig } from 'tapbake'\n\n${comments && `// Not carried over:\n${comments}`}`
  return `${head}export default defineConfig({\n${parts.join('')}})\n`
}

export function quote(text: string): string {
  const quoted = JSON.stringify(text)
  return /['\\]/.test(text) ? quoted : `'${quoted.slice(1, -1).replaceAll('\\"', '"')}'`
}

function keyText(key: string): string {
  if (key === '__proto__') return `[${quote(key)}]`
  return /^[a-z]\w*$/i.test(key) ? key : quote(key)
}

const fieldsOf = (value: object): [string, unknown][] => Object.entries(value).filter(([, it]) => it !== undefined)

function oneLine(value: unknown): string {
  if (value instanceof Code) return value.text
  if (Array.isArray(value)) return `[${value.map(oneLine).join(', ')}]`
  if (!isRecord(value)) return typeof value === 'string' ? quote(value) : String(value)
  const fields = fieldsOf(value).map(([key, inner]) => `${keyText(key)}: ${oneLine(inner)}`)
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}'
}

/** One line where it fits, but for a table of tasks. */
function entry(key: string | undefined, value: unknown, indent: string): string {
  const start = key === undefined ? indent : `${indent}${keyText(key)}: `
  const line = `${start}${oneLine(value)},`
  if (typeof value !== 'object' || value instanceof Code || (line.length <= WIDTH && key !== 'tasks')) return line
  const isList = Array.isArray(value)
  const inner = fieldsOf(value as object).map(([name, it]) => entry(isList ? undefined : name, it, `${indent}  `))
  return `${start}${isList ? '[' : '{'}\n${inner.join('\n')}\n${indent}${isList ? ']' : '}'},`
}
