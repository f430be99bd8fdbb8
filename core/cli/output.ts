import { describeFailure } from '../errors.ts'
import type { RunnerEvent } from '../types/events.ts'
import type { Plugin } from '../types/runner.ts'

/** For a config with no reporter plugin: what goes wrong and, with `taskOutput`, what tasks print, as it comes. */
export function bareOutput({ taskOutput }: { taskOutput: boolean }): Plugin {
  const complain = (text: string): unknown => process.stderr.write(`tapbake: ${text}\n`)
  const observe = (event: RunnerEvent): void => {
    if (event.type === 'taskOutput' && taskOutput) process.stdout.write(event.text)
    else if (event.type === 'stopping') complain(`stopping: ${event.reason}`)
    else if (event.type === 'message' && event.level === 'info' && taskOutput) process.stdout.write(`${event.text}\n`)
    else if (event.type === 'message' && event.level !== 'debug')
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

/** From now on, whatever a config or plugin prints goes to stderr. The result writes to the real stdout. */
export function reserveStdout(): (text: string) => void {
  const write = process.stdout.write.bind(process.stdout)
  process.stdout.write = process.stderr.write.bind(process.stderr)
  return write
}

export function jsonOutput(print: (text: string) => void): Plugin {
  const observe = (event: RunnerEvent): void => {
    const line: Record<string, unknown> = { ...event, time: Date.now() }
    if (event.type === 'runEnd') Object.assign(line, { tasks: undefined, error: event.error?.message })
    if (event.type === 'taskEnd' && event.failure) line.failure = { ...event.failure, cause: undefined }
    print(`${JSON.stringify(line)}\n`)
  }
  return { name: 'command-line', apply: ({ hooks }) => hooks.event.tap('command-line', observe) }
}
