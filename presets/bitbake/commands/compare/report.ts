// Puts the differences between two plans into words.
import { plural } from 'tapbake'
import type { Differences } from './differences.ts'

const MOST_SHOWN = 5

export function describeDifferences(differences: Differences): string[] {
  const { graphLines, graph, tasks, differingTasks, randomTasks, causes } = differences
  const lines = [
    graph.length === 0
      ? `Task graph: equal, in all ${graphLines} tasks and dependencies`
      : `Task graph: differs in ${plural(graph.length, 'line')}`,
    ...some(graph),
  ]
  if (tasks === 0) return [...lines, 'Task hashes: there are none to compare under this BB_SIGNATURE_HANDLER']
  lines.push(`Task hashes: ${tasks - differingTasks} of ${tasks} equal`)
  if (randomTasks > 0) lines.push(`  ${randomTasks} of those but for the random part that nostamp gives on every run`)
  if (causes.size === 0) return lines

  const described = [...causes].map(([cause, [first, ...others]]) => {
    const more = others.length > 0 ? ` and ${plural(others.length, 'other task')}` : ''
    return `${first}${more}: ${cause.replaceAll('\n', '\n  ')}`
  })
  return [...lines, 'Where they begin to differ, as changes from BitBake to tapbake:', ...some(described)]
}

function some(items: readonly string[]): string[] {
  const rest = items.length > MOST_SHOWN ? [`and ${items.length - MOST_SHOWN} more`] : []
  return [...items.slice(0, MOST_SHOWN), ...rest].map((item) => `  ${item}`)
}
