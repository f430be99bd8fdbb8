// Turns the end of a process, or an error, into the data of a failure.
import { BuildError, describeFailure, messageOf } from '../errors.ts'
import type { ProcessExit } from '../process/protocol.ts'
import type { Failure } from '../types/task.ts'

export class CommandError extends BuildError {
  constructor(readonly failure: Failure) {
    super(describeFailure(failure))
  }
}

export function failureFrom(error: unknown): Failure {
  return error instanceof CommandError ? error.failure : { kind: 'error', message: messageOf(error), cause: error }
}

export function failureOfExit(exit: ProcessExit, command: string): Failure | undefined {
  if ('error' in exit) return { kind: 'error', message: exit.error }
  if ('signal' in exit) return { kind: 'signal', signal: exit.signal, command }
  return exit.exitCode === 0 ? undefined : { kind: 'exit', exitCode: exit.exitCode, command }
}
