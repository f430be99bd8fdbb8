import { MetadataError, PythonError, type PythonFailure } from '../../../errors.ts'
import type { LogRecord } from '../../language/log.ts'

export interface ToHost {
  readonly id: number
  /** `start`, or the name of a job. */
  readonly job: string
  readonly argument: unknown
}

export type FromHost =
  | { readonly log: LogRecord }
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly error: PostedError }

/** An error's class does not survive the way between threads. */
export interface PostedError {
  readonly message: string
  readonly failure?: PythonFailure
  /** Only for faults in tapbake itself. */
  readonly stack?: string
}

export function postableError(error: unknown): PostedError {
  if (error instanceof PythonError) return { message: error.message, failure: error.failure }
  if (error instanceof MetadataError) return { message: error.message }
  return error instanceof Error ? { message: error.message, stack: error.stack } : { message: String(error) }
}

export function postedError({ message, failure, stack }: PostedError): Error {
  if (failure) return new PythonError(failure)
  return stack ? Object.assign(new Error(message), { stack }) : new MetadataError(message)
}
