// The reporter's sentences.
import { relative } from 'node:path'
import {
  describeFailure,
  formatDuration,
  plural,
  type RunnerEvent,
  type RunResult,
  redact,
  type TaskStatus,
} from 'tapbake'

const MOST_FAILED_NAMES = 10
const UNDER_COMMAND = ' '.repeat('  command: '.length)
// biome-ignore lint/suspicious/noControlCharactersInRegex: colour codes take no room
const COLOR_CODE = /\x1b\[[\d;]*m/g

/** Breaks lines between words. A word that is too long, such as a path, stays whole so that it can be copied. */
export function wrapped(text: string, columns: number | undefined, indent: string): string {
  if (columns === undefined || text.length <= columns) return text
  const widthOf = (part: string): number => part.replace(COLOR_CODE, '').length
  return text.replace(/.+/g, (line) => {
    let used = 0
    return line.replace(/\s*\S+/g, (piece) => {
      const word = piece.trimStart()
      const breaks = used > indent.length && (used % columns || columns) + widthOf(piece) > columns
      used = breaks ? indent.length + widthOf(word) : used + widthOf(piece)
      return breaks ? `\n${indent}${word}` : piece
    })
  })
}

export function shownPath(file: string): string {
  const path = relative(process.cwd(), file)
  return path.startsWith('..') ? file : path
}

/** What follows the line that says a task failed. */
export function failureDetails(
  { task, failure, logFile }: RunnerEvent<'taskEnd'>,
  log: string,
  most: number,
  columns?: number,
): string {
  const lines: string[] = []
  const command = (failure?.kind !== 'error' && failure?.command) || task.definition.run
  if (typeof command === 'string') {
    lines.push(
      wrapped(`  command: ${redact(command).trim().replaceAll('\n', `\n${UNDER_COMMAND}`)}`, columns, UNDER_COMMAND),
    )
  }
  const place = failure?.kind === 'error' && typeof command === 'function' ? thrownAt(failure.cause) : undefined
  if (place) lines.push(`  thrown at: ${place}`)
  const logLines = log === '' || most === 0 ? [] : log.replace(/\n$/, '').split('\n')
  if (logLines.length > most) lines.push(`  the last ${plural(most, 'line')} of its output:`)
  for (const line of logLines.slice(-most)) lines.push(wrapped(`  | ${line}`, columns, '  |   '))
  if (logFile) lines.push(`  log: ${shownPath(logFile)}`)
  return lines.map((line) => `${line}\n`).join('')
}

/** The first place in the stack that is the user's own code. */
function thrownAt(error: unknown): string | undefined {
  if (!(error instanceof Error) || 'exitCode' in error) return undefined
  const places = [...(error.stack ?? '').matchAll(/^ +at (?:.*\()?(?:file:\/\/)?(\/.*:\d+):\d+\)?$/gm)]
  const place = places.find(([, file = '']) => !/\/node_modules\/|\/dist\/chunks\//.test(file))?.[1]
  return place && shownPath(place)
}

export function endingOf({ task, status, durationMs, failure }: RunnerEvent<'taskEnd'>): string {
  if (failure) return `failed: ${describeFailure(failure)}`
  if (status === 'aborted') return 'was stopped'
  if (status !== 'simulated') return `${status === 'restored' ? 'restored ' : ''}(${formatDuration(durationMs)})`
  const { verdict } = task
  const reason = verdict && verdict.status !== 'fresh' ? `: ${verdict.reason}` : ''
  return `${verdict?.status === 'restorable' ? 'would be restored' : 'would run'}${reason}`
}

const COUNT_WORDS: Record<TaskStatus, string> = {
  failed: 'failed',
  aborted: 'stopped',
  succeeded: 'ran',
  simulated: 'would run',
  restored: 'restored',
  fresh: 'up to date',
  dropped: 'not needed',
  skipped: 'not started',
}

export function summary({ status, counts, tasks, failed, durationMs }: RunResult): string {
  const time = formatDuration(durationMs)
  if (status === 'succeeded' && counts.fresh + counts.dropped === tasks.length) {
    return `Nothing to do: ${plural(tasks.length, 'task')} up to date (${time})`
  }
  const tally = Object.entries(COUNT_WORDS)
    .flatMap(([key, words]) => (counts[key as TaskStatus] ? `${counts[key as TaskStatus]} ${words}` : []))
    .join(', ')
  if (status === 'succeeded') return `${counts.simulated ? 'Dry run' : `Done in ${time}`}: ${tally}`
  const names = failed.slice(0, MOST_FAILED_NAMES).map(({ name }) => name)
  if (failed.length > names.length) names.push('...')
  const heading = `${status === 'failed' ? 'Failed' : 'Interrupted'} after ${time}${tally ? `: ${tally}` : ''}`
  return names.length > 0 ? `${heading}\nFailed: ${names.join(', ')}` : heading
}

export function stoppingNotice({ mode, reason }: RunnerEvent<'stopping'>): string {
  if (mode === 'interrupt')
    return `Got ${reason}: waiting for the running tasks to end. Press Ctrl-C again to kill them.`
  return `${mode === 'drain' ? 'Stopping once the running tasks end' : 'Killing the running tasks'}: ${reason}`
}

export function messageText({ task, text }: RunnerEvent<'message'>): string {
  return task && !text.includes(`"${task.name}"`) ? `${task.name}: ${text}` : text
}

/** Cuts from the middle: long task names differ at their ends. */
export function shorten(text: string, width: number): string {
  if (text.length <= width) return text
  const half = Math.max(0, Math.floor((width - 1) / 2))
  return `${text.slice(0, half)}…${text.slice(text.length - half)}`
}
