import { spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { errorCode, findProgram } from 'tapbake'
import { FetchError, soundsPassing } from './errors.ts'
import { stalled, stallTimeout } from './network/patience.ts'
import type { FetchOptions, RunOptions } from './types.ts'
import { watchForStall } from './watchdog.ts'

/** The part of a job that its programs depend on. */
interface Caller {
  readonly env: Readonly<Record<string, string | undefined>>
  readonly options: FetchOptions
  readonly isLocal: boolean
  readonly services: { guard?: ((pid: number) => () => void) | undefined }
  log(level: 'debug', text: string): void
  redact(text: string): string
}

const KEPT_ERROR_OUTPUT = 4000
const PATIENCE_MS = 2000

export function isInstalled(job: Caller, program: string): boolean {
  return findProgram(program, job.env.PATH) !== undefined
}

export function requireProgram(job: Caller, program: string): void {
  if (!isInstalled(job, program)) throw new FetchError(`the program "${program}" is needed, but is not on PATH`)
}

function commandLine(job: Caller, program: string, args: readonly string[]): string[] {
  const command = job.options.commands?.[program] ?? [program]
  if (typeof command !== 'string') requireProgram(job, command[0] ?? program)
  const { umask } = job.options
  if (typeof command !== 'string' && umask === undefined) return [...command, ...args]
  // The arguments reach the command as "$@", so the shell never reads them.
  const [script, words] = typeof command === 'string' ? [command, args] : ['exec', [...command, ...args]]
  const setup = umask === undefined ? '' : `umask ${umask.toString(8)}; `
  return ['/bin/sh', '-c', `${setup}${script.trim()} "$@"`, program, ...words]
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal)
  } catch (error) {
    if (errorCode(error) !== 'ESRCH') throw error
  }
}

/** The program gets a session of its own, so it cannot prompt on the terminal and all that it starts can be ended. */
export async function runProgram(
  job: Caller,
  program: string,
  args: readonly string[],
  options: RunOptions,
): Promise<string> {
  const { signal } = job.options
  signal?.throwIfAborted()
  const [file = program, ...argv] = commandLine(job, program, args)
  job.log('debug', `Running ${[program, ...args].join(' ')}`)
  const output = options.outputFile === undefined ? 'pipe' : openSync(options.outputFile, 'w')
  const child = spawn(file, argv, {
    cwd: options.cwd,
    env: { ...job.env, ...options.env },
    detached: true,
    stdio: [options.input === undefined ? 'ignore' : 'pipe', output, 'pipe'],
  })
  if (output !== 'pipe') closeSync(output)
  const { pid } = child
  const release = pid === undefined ? undefined : job.services.guard?.(pid)
  let killer: NodeJS.Timeout | undefined
  const stop = (): void => {
    if (pid === undefined) return
    signalGroup(pid, 'SIGTERM')
    killer ??= setTimeout(signalGroup, PATIENCE_MS, pid, 'SIGKILL')
  }
  signal?.addEventListener('abort', stop)
  let hasStalled = false
  const giveUp = (): void => {
    hasStalled = true
    stop()
  }
  const unwatch = pid === undefined || job.isLocal ? undefined : watchForStall(pid, stallTimeout(job.options), giveUp)

  let [printed, errors] = ['', '']
  child.stdin?.on('error', () => {}).end(options.input)
  child.stdout?.setEncoding('utf8').on('data', (text: string) => {
    printed += text
  })
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    errors = (errors + text).slice(-KEPT_ERROR_OUTPUT)
    options.onErrorOutput?.(text)
  })
  try {
    const status = await new Promise((done, fail) =>
      child.on('error', fail).on('close', (code, by) => done(code ?? by)),
    )
    signal?.throwIfAborted()
    if (hasStalled) throw stalled(job.options, program)
    if (status === 0) return printed
    const said = (errors || printed.slice(-KEPT_ERROR_OUTPUT)).replace(/^.*\r(?!\n)/gm, '').trim()
    const ending = typeof status === 'number' ? `exit code ${status}` : status
    throw new FetchError(job.redact(`${program} failed (${ending})${said && `: ${said}`}`), {
      retry: soundsPassing(said),
    })
  } finally {
    unwatch?.()
    clearTimeout(killer)
    signal?.removeEventListener('abort', stop)
    release?.()
  }
}
