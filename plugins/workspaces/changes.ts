// Finds what has changed since a git revision, and which packages and tasks that touches.
import { messageOf, UsageError } from 'tapbake'
import { pathMatcher } from 'tapbake/plugins/signature'
import { git, gitPaths } from './git.ts'
import { lockfilesOf } from './inputs.ts'
import type { ScriptTask } from './tasks.ts'
import type { Package, Workspace } from './workspace.ts'

const USUAL_BASES = ['origin/HEAD', 'main', 'master', 'origin/main', 'origin/master']

/** Files that differ from where HEAD left `ref`, committed or not, from the project's root. `A...B` is as in git. */
export async function changedFiles(rootDir: string, flag: string, ref: string): Promise<string[]> {
  const diff = ['diff', '--name-only', '-z', '--no-renames', '--relative', '--end-of-options']
  try {
    await git(rootDir, 'rev-parse', '--git-dir')
    if (ref.includes('..')) return await gitPaths(rootDir, ...diff, ref, '--')
    const base = ref || (await usualBase(rootDir))
    await git(rootDir, 'rev-parse', '--verify', '--end-of-options', `${base}^{commit}`).catch(() => {
      throw new Error(`git knows no revision "${base}".`)
    })
    const fork = await git(rootDir, 'merge-base', base, 'HEAD').catch(() => {
      throw new Error(`HEAD and ${base} share no commit. In a shallow clone, fetch more of the history.`)
    })
    const untracked = await gitPaths(
      rootDir,
      'ls-files',
      '-z',
      '--others',
      '--exclude-standard',
      '--exclude=node_modules',
    )
    return [...(await gitPaths(rootDir, ...diff, fork.trim(), '--')), ...untracked]
  } catch (error) {
    throw new UsageError(`${flag}: ${messageOf(error)}`, { cause: error })
  }
}

async function usualBase(rootDir: string): Promise<string> {
  for (const base of USUAL_BASES) {
    if (await git(rootDir, 'rev-parse', '--verify', `${base}^{commit}`).catch(() => false)) return base
  }
  throw new Error(`name a revision to compare with, for there is none of ${USUAL_BASES.join(', ')}.`)
}

/** The packages that hold one of the files, or whose lockfile is one. The root holds them all. */
export function changedPackages({ root, packages }: Workspace, files: readonly string[]): Package[] {
  const changed = (found: Package): boolean => {
    const lockfiles = lockfilesOf(found)
    return files.some((file) => file.startsWith(`${found.dir}/`) || lockfiles.includes(file))
  }
  return files.length > 0 ? [root, ...packages.filter(changed)] : []
}

/** The tasks of these packages, those that name one of the files as an input, and all that depend on either. */
export function affectedTasks(
  rootDir: string,
  tasks: ReadonlyMap<string, ScriptTask>,
  others: ReadonlyMap<string, { readonly deps?: readonly string[]; readonly inputs?: readonly string[] }>,
  packages: ReadonlySet<Package>,
  files: readonly string[],
): Set<string> {
  const matches = (patterns: readonly string[] = []): boolean => {
    const isInput = pathMatcher(rootDir, patterns)
    return patterns.length > 0 && files.some((file) => isInput(file))
  }
  const affected = new Set<string>()
  const dependents = new Map<string, string[]>()
  for (const [name, { deps = [], inputs }] of others) {
    const task = tasks.get(name)
    const isTouched = task && (packages.has(task.script.package) || task.inputs.some(({ whole }) => matches(whole)))
    if (isTouched || matches(inputs) || matches(envFilesOf(task))) affected.add(name)
    for (const dep of deps) dependents.set(dep, [...(dependents.get(dep) ?? []), name])
  }
  for (const name of affected) for (const dependent of dependents.get(name) ?? []) affected.add(dependent)
  return affected
}

const envFilesOf = (task: ScriptTask | undefined): readonly string[] | undefined => task?.definition.envFiles
