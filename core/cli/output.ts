// Chooses what reports a run, and has the two reporters that the core needs: the bare one and JSON.
import type { ConfigResolver } from '../config/resolve.ts'
import { describeFailure } from '../errors.ts'
import type { RunnerEvent } from '../types/events.ts'
import type { Flags } from '../types/flags.ts'
import type { Plugin } from '../types/runner.ts'
import { keepColor, showsColor } from './color.ts'

export function chooseOutput(resolver: ConfigResolver, flags: Flags, print: (text: string) => void): Promise<void> {
  const graphOnly = 'list' in flags || 'graph' in flags
  const isQuery = graphOnly || 'why' in flags
  if (flags.json || isQuery) resolver.plugins.delete('reporter')
  const plugins: Plugin[] = !flags.json && showsColor(process) ? [keepColor()] : []
  if (flags.json && !graphOnly) plugins.push(jsonOutput(print))
  else if (!resolver.plugins.has('reporter')) {
    const taskOutput = !isQuery && !flags.quiet && !resolver.turnedOff.has('reporter')
    plugins.push(bareOutput(taskOutput, flags))
  }
  return resolver.addPlugins(plugins, { label: 'the command line', prefix: '', folder: process.cwd() })
}

/** For a config with no reporter plugin: what goes wrong and, with `taskOutput`, what tasks print, as it comes. */
function bareOutput(taskOutput: boolean, { verbose, quiet }: Flags): Plugin {
  const complain = (text: string): unknown => process.stderr.write(`tapbake: ${text}\n`)
  const observe = (event: RunnerEvent): void => {
    const detail = verbose && detailOf(event)
    if (detail) complain(detail)
    else if (event.type === 'taskOutput' && taskOutput && (verbose || !event.task.data.quiet))
      process.stdout.write(event.text)
    else if (event.type === 'stopping') complain(`stopping: ${event.reason}`)
    else if (event.type === 'message' && event.level === 'info' && (taskOutput || quiet)) {
      if (!quiet) process.stdout.write(`${event.text}\n`)
    } else if (event.type === 'message' && event.level !== 'debug')
      complain(event.task ? `${event.task.name}: ${event.text}` : event.text)
    else if (event.type === 'taskEnd' && event.failure) {
      const { task, failure, logFile } = event
      const command = failure.kind !== 'error' && failure.command ? `\n  command: ${failure.command}` : ''
      complain(`${task.name} failed: ${describeFailure(failure)}${command}${logFile ? `\n  log: ${logFile}` : ''}`)
    } else if (event.type === 'taskEnd' && event.status === 'simulated' && taskOutput) {
      process.stdout.write(`${event.task.name} would run\n`)
    }
  }
  return { name: 'command-line', apply: ({ hooks }) => hooks.event.tap('command-line', observe) }
}

function detailOf(event: RunnerEvent): string | undefined {
  if (event.type === 'taskStart' && event.verdict.status !== 'fresh')
    return `${event.task.name} starts: ${event.verdict.reason}`
  if (event.type === 'taskEnd' && event.status === 'fresh') return `${event.task.name} is up to date`
  return event.type === 'message' && event.level === 'debug' ? event.text : undefined
}

/** From now on, whatever a config or plugin prints goes to stderr. The result writes to the real stdout. */
export function reserveStdout(): (text: string) => void {
  const write = process.stdout.write.bind(process.stdout)
  process.stdout.write = process.stderr.write.bind(process.stderr)
  return write
}

function jsonOutput(print: (text: string) => void): Plugin {
  const observe = (event: RunnerEvent): void => {
    const line: Record<string, unknown> = { ...event, time: Date.now() }
    if (event.type === 'runEnd') Object.assign(line, { tasks: undefined, error: event.error?.message })
    if (event.type === 'taskEnd' && event.failure) line.failure = { ...event.failure, cause: undefined }
    print(`${JSON.stringify(line)}\n`)
  }
  return { name: 'command-line', apply: ({ hooks }) => hooks.event.tap('command-line', observe) }
}
