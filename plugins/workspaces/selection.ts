// `--filter` and `--affected`: which of the packages' scripts a plain name stands for.
import { execFileSync } from 'node:child_process'
import { relative } from 'node:path'
import type { Runner, TaskDefinition } from 'tapbake'
import { PNPM_WORKSPACE } from './manager.ts'
import type { Script } from './scripts.ts'
import type { ScriptTask } from './tasks.ts'
import type { Workspace } from './workspace.ts'

export interface Choice {
  readonly filter: readonly string[]
  /** The revision, or an empty text for the usual one. */
  readonly affected: string | undefined
}

export async function chooseScripts(
  { configFile = '' }: Runner,
  workspace: Workspace,
  tasks: ReadonlyMap<string, ScriptTask>,
  definitions: ReadonlyMap<string, TaskDefinition>,
  { filter, affected }: Choice,
): Promise<(script: Script) => boolean> {
  const { dependentsOf, filterPackages } = await import('./filter.ts')
  const filtered = await filterPackages(workspace, filter)
  const isFiltered = (script: Script): boolean => filtered.has(script.package)
  if (affected === undefined) return isFiltered

  const { affectedTasks, changedFiles, changedPackages } = await import('./changes.ts')
  const { rootDir } = workspace
  const files = await changedFiles(rootDir, '--affected', affected)
  const ofEveryTask = [relative(rootDir, configFile), '.npmrc', PNPM_WORKSPACE]
  if (files.some((file) => ofEveryTask.includes(file))) return isFiltered
  const changed = changedPackages(workspace, files)
  const packages = new Set([...changed, ...dependentsOf(workspace, changed)])
  const names = affectedTasks(rootDir, tasks, definitions, packages, files)
  return (script) => isFiltered(script) && (names.has(script.id) || packages.has(script.package))
}

/** Whether the word after `--affected` is its value, and no task. */
export function isRevision(word: string): boolean {
  if (/[#*]|^-/.test(word)) return false
  if (/[/~^]|\.\./.test(word)) return true
  try {
    execFileSync('git', ['rev-parse', '--verify', '--quiet', `${word}^{commit}`], { stdio: 'ignore' })
    return true
  } catch {
    return false
  }
}
