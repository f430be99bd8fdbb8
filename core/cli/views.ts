// The answers to --list, --graph and --why, as text.
import type { RunResult } from '../types/run.ts'
import type { Cause, Task } from '../types/task.ts'
import type { GRAPH_FORMATS } from './options.ts'

const MAX_NAME_COLUMN = 40
const NARROWEST_TEXT = 20
const MAX_INDENT = 20

const inDefinitionOrder = (tasks: readonly Task[]): Task[] => tasks.toSorted((a, b) => a.index - b.index)
const asText = (lines: readonly string[]): string => lines.map((line) => `${line}\n`).join('')

function asData({ name, definition, deps }: Task): object {
  return { name, description: definition.description, deps }
}

/** With `columns`, descriptions wrap in a column of their own. */
export function formatList(tasks: readonly Task[], json: boolean, columns?: number): string {
  const listed = inDefinitionOrder(tasks)
  if (json) return asText(listed.map((task) => JSON.stringify(asData(task))))
  const width = listed.reduce(
    (most, { name }) => (name.length > MAX_NAME_COLUMN ? most : Math.max(most, name.length)),
    0,
  )
  const room = columns ? Math.max(NARROWEST_TEXT, columns - width - 3) : undefined
  const rowsOf = ({ name, definition }: Task): string[] => {
    const text = definition.description?.replace(/\s+/g, ' ').trim() ?? ''
    const lines = (room && text.match(new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S{${room}}`, 'gu'))) || [text]
    if (room && text && name.length > width) lines.unshift('')
    return lines.map((line, index) => `${(index === 0 ? name : '').padEnd(width)}  ${line}`.trimEnd())
  }
  return asText(listed.flatMap(rowsOf))
}

/** An arrow points from a task to one that it depends on. */
export function formatGraph(tasks: readonly Task[], format: (typeof GRAPH_FORMATS)[number]): string {
  const nodes = inDefinitionOrder(tasks)
  const edges = (line: (task: Task, dep: Task) => string): string[] =>
    nodes.flatMap((task) => task.deps.map((dep) => line(task, dep)))
  if (format === 'json') return `${JSON.stringify({ version: 1, tasks: nodes.map(asData) })}\n`
  if (format === 'dot') {
    const id = ({ name }: Task): string => `"${name.replace(/["\\]/g, '\\$&')}"`
    const arrows = edges((task, dep) => `  ${id(task)} -> ${id(dep)};`)
    return asText(['digraph tasks {', ...nodes.map((task) => `  ${id(task)};`), ...arrows, '}'])
  }
  const label = ({ name }: Task): string => name.replace(/["#&<>`]/g, (character) => `#${character.charCodeAt(0)};`)
  const arrows = edges((task, dep) => `  t${task.index} --> t${dep.index}`)
  return asText(['flowchart TD', ...nodes.map((task) => `  t${task.index}["${label(task)}"]`), ...arrows])
}

export function formatExplanations({ explanations = [] }: RunResult): string {
  const lines: string[] = []
  for (const { task, causes } of explanations) {
    lines.push(`${task.name} ${standing(task)}${causes.length > 0 ? ':' : '.'}`)
    const stack = causes.map((cause): [Cause, number] => [cause, 1]).reverse()
    for (let next = stack.pop(); next; next = stack.pop()) {
      const [cause, depth] = next
      lines.push(cause.text.replace(/^/gm, '  '.repeat(Math.min(depth, MAX_INDENT))))
      for (const inner of cause.causes?.toReversed() ?? []) stack.push([inner, depth + 1])
    }
  }
  return asText(lines)
}

function standing({ state, verdict }: Task): string {
  if (state === 'dropped') return 'is not needed'
  if (!verdict) return 'cannot be checked'
  return { fresh: 'is up to date', stale: 'would run', restorable: 'would be restored' }[verdict.status]
}
