// Tells `--watch` about the files that are inputs without being listed.
import { join, posix } from 'node:path'
import type { WatchPlugin } from 'tapbake'
import { filesOf, lockfilesOf } from './inputs.ts'
import { PNPM_WORKSPACE } from './manager.ts'
import { readIfPresent } from './manifest.ts'
import type { SourceFiles } from './source-files.ts'
import type { ScriptTask } from './tasks.ts'
import { isNegation, type Workspace } from './workspace.ts'

export function watchManifests(watch: WatchPlugin, { packages, globs }: Workspace): void {
  watch.add({ files: ['package.json', '.npmrc', PNPM_WORKSPACE, ...packages.map(({ dir }) => `${dir}/package.json`)] })
  const manifests = globs.map((glob) => `${glob}/package.json`)
  if (manifests.length > 0) watch.add({ globs: [...manifests, '!**/node_modules'] })
}

/** Today's files are named one by one. Globs catch new ones, and must not catch what a build writes. */
export async function watchSources(
  watch: WatchPlugin,
  tasks: readonly ScriptTask[],
  sources: SourceFiles,
  rootDir: string,
): Promise<void> {
  const distinct = new Map(tasks.flatMap(({ inputs }) => inputs).map((list) => [list.whole.join('\0'), list]))
  const lists = [...distinct.values()].filter(({ folders }) => folders.length > 0)
  const lockfiles = tasks.flatMap(({ script }) => lockfilesOf(script.package))
  watch.add({ files: [...new Set([...(await filesOf(lists, sources, rootDir)), ...lockfiles])] })
  if (lists.length === 0) return
  const ruleFiles = (await sources.within('.')).filter((file) => posix.basename(file) === '.gitignore')
  const ignored = ruleFiles.flatMap((file) => ignoredBy(posix.dirname(file), readIfPresent(join(rootDir, file)) ?? ''))
  for (const { folders, whole } of lists) {
    watch.add({ globs: [...folders, ...whole.filter(isNegation), '!**/node_modules', ...ignored] })
  }
}

function ignoredBy(dir: string, rules: string): string[] {
  const lines = rules.split('\n').map((line) => line.trim().replace(/\/$/, ''))
  return lines
    .filter((line) => /^[^#!]/.test(line))
    .map((line) => `!${posix.join(dir, line.includes('/') ? '' : '**', line)}`)
}
