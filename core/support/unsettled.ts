/** What to tell each awaited promise's owner, oldest first. */
const awaited = new Set<(error: Error) => void>()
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
  const fail = (error: unknown): void => {
    if (awaited.delete(fail)) onError(error)
  }
  awaited.add(fail)
  promise.then((value) => awaited.delete(fail) && onValue(value), fail)
}

export function settled<T>(value: T | PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => watchPromise(Promise.resolve(value), resolve, reject))
}

/** Older promises may only be waiting for the newest one. */
function failNewest(): void {
  const fail = [...awaited].at(-1)
  if (fail) setImmediate(fail, new Error('its promise never settled'))
}
