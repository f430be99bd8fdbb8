// The environment that tasks start from.
import { existsSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import type { Command } from '../types/task.ts'
import { PARENTS_VARIABLE } from './project-lock.ts'

type Env = Command['env']

export function runnerEnvironment(env: Env, rootDir: string): Env {
  const parents = `${env[PARENTS_VARIABLE] ?? ''} ${process.pid}`.trim()
  return Object.freeze({ ...env, PATH: pathWith(binFolders(rootDir), env), [PARENTS_VARIABLE]: parents })
}

/** A task that starts in a package finds that package's programs first. */
export function environmentIn(cwd: string, rootDir: string, env: Env): Env {
  const own = binFolders(cwd, rootDir)
  return own.length > 0 ? { ...env, PATH: pathWith(own, env) } : env
}

/** As in npm scripts, the programs of installed packages are on the path. */
function binFolders(start: string, end?: string): string[] {
  const folders: string[] = []
  for (let folder = start; folder !== end && folder !== dirname(folder); folder = dirname(folder)) {
    const bin = join(folder, 'node_modules', '.bin')
    if (existsSync(bin)) folders.push(bin)
  }
  return folders
}

function pathWith(folders: readonly string[], env: Env): string {
  return [...folders, env.PATH ?? '/usr/bin:/bin'].join(delimiter)
}
