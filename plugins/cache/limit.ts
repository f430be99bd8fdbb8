export type Limited = <Result>(work: () => Promise<Result>) => Promise<Result>

/** Lets `most` pieces of work run at once, and the rest in order of arrival. */
export function limitTo(most: number): Limited {
  const waiting: (() => void)[] = []
  let nextWaiting = 0
  let free = most
  return async (work) => {
    if (free > 0) free--
    else await new Promise<void>((resolve) => waiting.push(resolve))
    try {
      return await work()
    } finally {
      if (nextWaiting < waiting.length) waiting[nextWaiting++]()
      else free++
    }
  }
}

/** Like `Promise.all`, but a failure is thrown only once nothing is still under way. */
export async function allSettled<Result>(promises: readonly Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(promises)
  return Promise.all(promises)
}
