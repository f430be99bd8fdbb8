// Nearly every task is judged without waiting for anything, and a promise at each step would cost more than the step.
export type Soon<Value> = Value | Promise<Value>

export function once<Value, Result>(value: Soon<Value>, next: (value: Value) => Soon<Result>): Soon<Result> {
  return value instanceof Promise ? value.then(next) : next(value)
}

export function allOf<Value>(values: readonly Soon<Value>[]): Soon<readonly Value[]> {
  for (const value of values) if (value instanceof Promise) return Promise.all(values)
  return values as readonly Value[]
}

interface Waterfall<Value> {
  callAsync(value: Value, done: (error: Error | null, result?: Value) => void): void
}

/** Like `hook.promise`, but with no promise unless a tap waits. */
export function pour<Value>(hook: Waterfall<Value>, value: Value): Soon<Value> {
  let failure: Error | null | undefined
  let poured: Value | undefined
  let done = (error: Error | null, result?: Value): void => {
    failure = error
    poured = result
  }
  hook.callAsync(value, (error, result) => done(error, result))
  if (failure) throw failure
  return (
    poured ??
    new Promise((resolve, reject) => {
      done = (error, result) => (error ? reject(error) : resolve(result as Value))
    })
  )
}
