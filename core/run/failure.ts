// Turns the end of a process, or an error, into the data of a failure.
import { BuildError, describeFailure, messageOf } from '../errors.ts'
import type { ProcessExit } from '../process/protocol.ts'
import { namedSecrets, redact } from '../support/secrets.ts'
import type { Command, Failure } from '../types/task.ts'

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

/** A failure is printed, and goes into events and reports. */
export function withoutSecrets(failure: Failure, env: Command['env']): Failure {
  const secrets = namedSecrets(env)
  if (failure.kind === 'error') return { ...failure, message: redact(failure.message, secrets) }
  return failure.command ? { ...failure, command: redact(failure.command, secrets) } : failure
}
