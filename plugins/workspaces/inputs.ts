// Says which files and patterns a script reads.
import { posix } from 'node:path'
import { pathMatcher } from 'tapbake/plugins/signature'
import { LOCKFILES } from './manager.ts'
import type { ScriptSettings } from './options.ts'
import type { Script } from './scripts.ts'
import type { SourceFiles } from './source-files.ts'
import { allDependencies, isNegation, type Package, within } from './workspace.ts'

/** One list of `inputs`, from the project's root. */
export interface InputList {
  /** Of these, the files that git does not ignore count. */
  readonly folders: readonly string[]
  /** The rest of the list. */
  readonly patterns: readonly string[]
  /** The whole list in its order, in which a later `!pattern` leaves out some of a folder's files. */
  readonly whole: readonly string[]
}

const USUAL_INPUTS = ['$package', '$dependencies']

/** `covered` are packages whose files already count, through the hash of a dependency. */
export function inputList(
  owner: Package,
  { inputs = USUAL_INPUTS }: ScriptSettings,
  covered?: Set<Package>,
): InputList {
  const list = { folders: [] as string[], patterns: [] as string[], whole: [] as string[] }
  for (const input of inputs) {
    const packages =
      input === '$package' ? [owner] : input === '$dependencies' ? [...allDependencies(owner)] : undefined
    const paths = packages?.filter((found) => !covered?.has(found)).map(({ dir }) => dir) ?? [within(owner.dir, input)]
    list[packages ? 'folders' : 'patterns'].push(...paths)
    list.whole.push(...paths)
  }
  return list
}

/** A script with the usual inputs stands for its package and all that this depends on. */
export function packagesCoveredBy(deps: readonly Script[], owner: Package): Set<Package> {
  const usual = deps.filter(({ settings }) => settings.inputs === undefined && settings.run !== '')
  // After a cutoff within the package, the script must still notice what it loads from other packages.
  const passing = usual.filter((dep) => dep.package !== owner || !dep.settings.cutoff)
  const covered = new Set(passing.flatMap((dep) => [dep.package, ...allDependencies(dep.package)]))
  covered.delete(owner)
  return covered
}

/** The patterns for a task's `inputs`. They stay out of installed packages unless they name them. */
export function patternsOf(lists: readonly InputList[]): string[] {
  const all = lists.flatMap(({ patterns }) => (patterns.every(isNegation) ? [] : patterns))
  if (all.length === 0) return []
  const isInstalled = (pattern: string): boolean => /(^|[/!])node_modules(\/|$)/.test(pattern)
  return [...all.filter((pattern) => !isInstalled(pattern)), '!**/node_modules', ...all.filter(isInstalled)]
}

export async function filesOf(lists: readonly InputList[], sources: SourceFiles, rootDir: string): Promise<string[]> {
  const files: string[][] = []
  for (const { folders, whole } of lists) {
    const isKept = whole.some(isNegation) ? pathMatcher(rootDir, whole) : () => true
    for (const folder of folders) files.push((await sources.within(folder)).filter((file) => isKept(file)))
  }
  return [...new Set(files.flat())]
}

/** Where a lockfile could be: in the package's folder, and each one from there to the root. */
export function lockfilesOf({ dir }: Package): string[] {
  const folders = new Set([dir, '.'])
  for (const folder of folders) if (!folder.startsWith('..')) folders.add(posix.dirname(folder))
  return [...folders].flatMap((folder) => LOCKFILES.map((name) => posix.join(folder, name)))
}
