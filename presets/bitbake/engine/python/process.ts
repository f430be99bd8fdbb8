import { spawn } from 'node:child_process'
import { setTimeout } from 'node:timers/promises'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import { presetPath } from '../../preset-path.ts'
import { takesShortcuts } from '../language/shortcuts.ts'

const WRAPPER_PATIENCE_MS = 10_000

export interface PythonCommand {
  readonly argv: readonly string[]
  readonly env: Readonly<Record<string, string>>
}

export interface PythonOptions {
  readonly cwd: string
  /** The caller's whole environment, before filtering. */
  readonly env: Readonly<Record<string, string | undefined>>
  /** Changes how Python is started, to put it under fakeroot. */
  readonly wrapPython?: (command: PythonCommand) => PythonCommand
}

export interface PythonProcess {
  /** Rejects if Python cannot start or ends by itself. Never resolves. */
  readonly failure: Promise<never>
  /** Ends it, and the hosts' Pythons forked from it. One that is busy may never get to its signal handler. */
  stop(isBusy: boolean): Promise<void>
}

export function definedOnly(env: PythonOptions['env']): Record<string, string> {
  return Object.fromEntries(Object.entries(env).filter((entry): entry is [string, string] => entry[1] !== undefined))
}

export function pythonProgram(env: PythonOptions['env']): string {
  return env.TAPBAKE_PYTHON ?? 'python3'
}

function killGroup(group: number): void {
  try {
    process.kill(-group, 'SIGKILL')
  } catch {
    // It has ended already.
  }
}

/** Starts the primary host's Python, which connects to `address` as soon as the host listens there. */
export function startPython(address: string, { cwd, env, wrapPython }: PythonOptions): PythonProcess {
  // Under fakeroot, Python cannot tell whose the cache is.
  const caching = takesShortcuts(env) && !wrapPython ? ['--keep-bytecode'] : []
  const plain: PythonCommand = {
    argv: [pythonProgram(env), '-X', 'utf8', presetPath('lib/host.py'), address, ...caching],
    env: definedOnly(env),
  }
  const command = wrapPython?.(plain) ?? plain
  // Its own process group keeps Ctrl-C away from it. The fourth descriptor is the lifeline of lib/bb/_host.py.
  const child = spawn(command.argv[0], command.argv.slice(1), {
    cwd,
    env: command.env,
    detached: true,
    stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
  })
  // Node waits for its threads at exit, and a host may be blocked on Python.
  const cutLifeline = () => child.stdio[3]?.destroy()
  process.once('exit', cutLifeline)
  child.stdio[3]?.on('error', cutLifeline)

  const closed = new Promise((resolve) => child.once('exit', resolve).once('error', resolve))
  let isStopping = false
  const failure = new Promise<never>((_, reject) => {
    child.once('error', (error) => {
      const advice = 'BitBake layers need Python 3.8 or newer; TAPBAKE_PYTHON names another interpreter.'
      reject(new MetadataError(`Cannot start ${command.argv[0]}: ${messageOf(error)}. ${advice}`))
    })
    child.once('exit', (code, signal) => {
      const how = signal ? `was killed by ${signal}` : `ended with status ${code}`
      if (!isStopping) reject(new MetadataError(`The Python process (${child.pid}) ${how}.`))
    })
  })
  failure.catch(() => {})

  return {
    failure,
    async stop(isBusy) {
      isStopping = true
      process.off('exit', cutLifeline)
      if (isBusy && !wrapPython && child.pid !== undefined) killGroup(child.pid)
      cutLifeline()
      // A wrapper such as fakeroot saves its state after Python has gone.
      if (wrapPython) await Promise.race([closed, setTimeout(WRAPPER_PATIENCE_MS, undefined, { ref: false })])
      child.unref()
    },
  }
}
