/** A promise that is awaited. They form a chain, since a set would carry those that have left it into the old heap. */
interface Watch {
  older: Watch | undefined
  newer: Watch | undefined
  /** Undefined once the owner has been told. */
  onError: ((error: unknown) => void) | undefined
}

let newest: Watch | undefined
let listening = false

/**
 * Reports a promise's result, or an error once Node has nothing left to do that could settle it. Without this the
 * process would end in the middle of a run and say nothing.
 */
export function watchPromise<T>(
  promise: PromiseLike<T>,
  onValue: (value: T) => void,
  onError: (error: unknown) => void,
): void {
  if (!listening) process.on('beforeExit', failNewest)
  listening = true
  const watch: Watch = { older: newest, newer: undefined, onError }
  if (newest) newest.newer = watch
  newest = watch
  promise.then(
    (value) => close(watch) && onValue(value),
    (error) => close(watch)?.(error),
  )
}

/** Gives its `onError`, unless it was closed before. */
function close(watch: Watch): Watch['onError'] {
  const { older, newer, onError } = watch
  if (older) older.newer = newer
  if (newer) newer.older = older
  if (newest === watch) newest = older
  watch.older = watch.newer = watch.onError = undefined
  return onError
}

export function settled<T>(value: T | PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => watchPromise(Promise.resolve(value), resolve, reject))
}

/** Older promises may only be waiting for the newest one. */
function failNewest(): void {
  const watch = newest
  if (watch) setImmediate(() => close(watch)?.(new Error('its promise never settled')))
}
