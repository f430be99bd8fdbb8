import { AsyncLocalStorage } from 'node:async_hooks'

const METHODS = ['log', 'info', 'debug', 'warn', 'error'] as const
const current = new AsyncLocalStorage<((line: string) => void) | undefined>()
let captures = 0
let restore = (): void => {}

/** Sends what `work` prints with `console` to its own log, however many such functions run at once. */
export async function captureConsole(log: (line: string) => void, work: () => unknown): Promise<void> {
  if (captures++ === 0) restore = divertConsole()
  try {
    await current.run(log, work)
  } finally {
    if (--captures === 0) restore()
  }
}

/** Reporters may be called from inside a task's function, and must reach the real console. */
export function uncaptured<Argument>(work: (argument: Argument) => void, argument: Argument): void {
  if (captures > 0 && current.getStore()) current.run(undefined, work, argument)
  else work(argument)
}

function divertConsole(): () => void {
  const { format } = process.getBuiltinModule('node:util')
  const originals = Object.fromEntries(METHODS.map((method) => [method, console[method]]))
  for (const method of METHODS) {
    console[method] = (...values: unknown[]): void => {
      const log = current.getStore()
      if (log) log(format(...values))
      else originals[method]?.apply(console, values)
    }
  }
  return () => Object.assign(console, originals)
}
