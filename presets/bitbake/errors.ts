/** A fault in the user's metadata. The message names the cause and the place, and is ready to print. */
export class MetadataError extends Error {
  override name = 'MetadataError'
}

/** How a Python exception is described across the bridge. */
export interface PythonFailure {
  /** `skip` is `SkipRecipe`; `handled` was logged when it was raised, as by `bb.fatal`. */
  readonly kind: 'skip' | 'handled' | 'error'
  /** The exception's class name. */
  readonly type: string
  readonly message: string
  /** The frames in the user's files, formatted. */
  readonly traceback: string
  /** Lets Python raise the very same exception again when it comes back. */
  readonly $object: number
}

export class PythonError extends MetadataError {
  constructor(readonly failure: PythonFailure) {
    const { kind, type, message, traceback } = failure
    super(kind === 'error' ? `${type}: ${message}${traceback && `\n${traceback}`}` : message)
  }
}

export function skipReason(error: unknown): string | undefined {
  return error instanceof PythonError && error.failure.kind === 'skip' ? error.failure.message : undefined
}

/** True if the log has this error already, so that printing it would say it twice. Holds on the main thread too. */
export function wasLogged(error: unknown): boolean {
  return error instanceof PythonError && error.failure.kind === 'handled'
}
