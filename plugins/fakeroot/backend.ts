import { BuildError, findProgram } from 'tapbake'
import type { Environment } from './types.ts'

/** The life of one server, shared by the tasks that run at the same time. */
export interface Server {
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
  open(): Promise<Server>
}

export interface BackendContext {
  readonly stateDir: string
  readonly root: string
  readonly env: Environment
}

/** The full path of a program. Throws, with `advice`, if it cannot be run. */
export function requireProgram(program: string, path: string | undefined, cwd: string, advice = ''): string {
  const found = findProgram(program, path, cwd)
  if (!found) throw new BuildError(`the fakeroot command ${program} is missing or not executable. ${advice}`.trim())
  return found
}
