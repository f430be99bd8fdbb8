import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { BuildError } from 'tapbake'
import type { Environment } from './types.ts'

/** The life of one server, shared by the tasks that run at the same time. */
export interface Session {
  /** Words to put before a command. */
  readonly prefix: readonly string[]
  /** Variables to add to a command's. */
  env(current: Environment): Environment
  /** Stores what a finished task did. `hints` are the places where its files most likely are. */
  save(task: string, hints: readonly string[]): Promise<void>
  close(): Promise<void>
}

export interface Backend {
  /** Whether the owners and modes that this task set in an earlier run are still known. */
  remembers(task: string): boolean
  open(): Promise<Session>
}

export interface BackendContext {
  readonly stateDir: string
  readonly root: string
  readonly env: Environment
}

/** The full path of a program. Throws, with `advice`, if it cannot be run. */
export function findProgram(program: string, path: string | undefined, cwd: string, advice = ''): string {
  const folders = program.includes('/') ? [''] : (path ?? '/usr/bin:/bin').split(':')
  const runnable = (candidate: string) => {
    try {
      accessSync(candidate, constants.X_OK)
      return statSync(candidate).isFile()
    } catch {
      return false
    }
  }
  const found = folders.map((folder) => resolve(cwd, folder, program)).find(runnable)
  if (!found) throw new BuildError(`the fakeroot command ${program} is missing or not executable. ${advice}`.trim())
  return found
}

export interface Keeper {
  tell(line: string): void
  /** The next line of output, or undefined when the script has ended. */
  nextLine(): Promise<string | undefined>
  stop(): Promise<void>
}

/**
 * Runs a shell script that looks after a server until its input ends. That also happens when the runner is killed, so
 * no server is left behind. It has its own process group, because tasks still need the server after Ctrl-C.
 */
export function startKeeper(script: string, args: readonly string[], env: Environment): Keeper {
  const child = spawn('/bin/sh', ['-c', `exec 2>&1; trap '' PIPE\n${script}`, 'fakeroot-keeper', ...args], {
    env,
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit').catch(() => {})
  child.stdin.on('error', () => {})
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  return {
    tell: (line) => void child.stdin.write(`${line}\n`),
    nextLine: async () => (await lines.next()).value,
    async stop() {
      child.stdin.end()
      await exited
      child.stdout.destroy()
    },
  }
}
