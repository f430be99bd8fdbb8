import { spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { UsageError } from 'tapbake'

type Outcome<Ready> = { readonly ready: Ready } | { readonly failure: string }

export interface DaemonOptions {
  readonly script: string
  readonly args: readonly string[]
  readonly logFile: string
  readonly cwd?: string
  readonly env?: NodeJS.ProcessEnv
}

/** Starts a script that outlives this process, and waits for what its `announce` tells. */
export function startDaemon<Ready>({ script, args, logFile, cwd, env }: DaemonOptions): Promise<Ready> {
  const log = openSync(logFile, 'a')
  const child = spawn(process.execPath, [script, ...args], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', log, log, 'ipc'],
  })
  closeSync(log)
  return new Promise<Ready>((done, fail) => {
    child.once('message', (outcome: Outcome<Ready>) =>
      'ready' in outcome ? done(outcome.ready) : fail(new Error(outcome.failure)),
    )
    child.once('error', fail).once('disconnect', () => fail(new Error(`The server stopped at once; see ${logFile}`)))
  }).finally(() => {
    if (child.connected) child.disconnect()
    child.unref()
  })
}

/** In a daemon: tells `startDaemon`, if that is what started it, how starting went. */
export async function announce<Ready>(starting: Promise<Ready>): Promise<Ready> {
  const tell = (outcome: Outcome<Ready>) =>
    new Promise((sent) => (process.send ? process.send(outcome, sent) : sent(0)))
  try {
    const ready = await starting
    await tell({ ready })
    return ready
  } catch (error) {
    await tell({ failure: (error as Error).message })
    throw error
  }
}

/** Resolves at the first SIGINT or SIGTERM. A second one ends the process as usual. */
export function stopSignal(): Promise<void> {
  return new Promise((done) => {
    const stop = () => {
      process.off('SIGINT', stop).off('SIGTERM', stop)
      done()
    }
    process.on('SIGINT', stop).on('SIGTERM', stop)
  })
}

/** A server logs only warnings, so Python's levels above that silence it. */
export function warningsAt(level: string): (message: string) => void {
  if (/^(DEBUG|INFO|WARN|WARNING|NOTSET)$/i.test(level)) return logLine
  if (/^(ERROR|CRITICAL|FATAL)$/i.test(level)) return () => {}
  throw new UsageError(`"${level}" is not a log level: write DEBUG, INFO, WARNING, ERROR or CRITICAL`)
}

export function logLine(message: string): void {
  process.stderr.write(`${new Date().toISOString()} ${message}\n`)
}
