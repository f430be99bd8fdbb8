import { constants } from 'node:os'
import type { Failure } from './types/task.ts'

/** An expected failure. Its message is shown as it is, with no stack and no plugin's name. Exit code 1. */
export class BuildError extends Error {
  override readonly name: string = 'BuildError'
  readonly exitCode: number = 1
}

/** Bad usage or config. The message names the file and the key. Exit code 2. */
export class UsageError extends BuildError {
  override readonly name: string = 'UsageError'
  override readonly exitCode: number = 2
}

/** Anything else that a tap throws, or a tap that never settles. */
export class PluginError extends UsageError {
  override readonly name: string = 'PluginError'
  readonly plugin: string
  readonly hook: string
  readonly task: string | undefined

  constructor(place: { plugin: string; hook: string; task?: string | undefined }, cause: unknown) {
    const forTask = place.task === undefined ? '' : ` for task "${place.task}"`
    super(`Plugin "${place.plugin}" failed in ${place.hook}${forTask}: ${messageOf(cause)}`, { cause })
    this.plugin = place.plugin
    this.hook = place.hook
    this.task = place.task
  }
}

/** A plugin may bring its own copy of this package, so `instanceof` is not enough. */
export function isBuildError(error: unknown): error is BuildError {
  if (error instanceof BuildError) return true
  return error instanceof Error && 'exitCode' in error && /^(Build|Usage|Plugin)Error$/.test(error.name)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message || error.name : String(error)
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** Words a failure to follow "failed: ". */
export function describeFailure(failure: Failure): string {
  switch (failure.kind) {
    case 'exit': {
      // This is how a shell reports that a signal ended its command.
      const [signal] = Object.entries(constants.signals).find(([, number]) => failure.exitCode === 128 + number) ?? []
      return `exit code ${failure.exitCode}${signal ? ` (${signal})` : ''}`
    }
    case 'signal':
      return `ended by ${failure.signal}`
    case 'error':
      return failure.message
  }
}
