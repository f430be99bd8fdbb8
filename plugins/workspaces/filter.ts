// Reads `--filter`, in the spelling of pnpm and turbo.
import { posix, relative, resolve } from 'node:path'
import picomatch from 'picomatch'
import { didYouMean, UsageError } from 'tapbake'
import { changedFiles, changedPackages } from './changes.ts'
import { type Package, ROOT_NAME, reach, type Workspace } from './workspace.ts'

const SELECTOR = /^(?<up>\.\.\.\^?)?(?<name>[^{[]*?)(?:\{(?<dir>[^}]+)\})?(?:\[(?<ref>[^\]]+)\])?(?<down>\^?\.\.\.)?$/

export function dependentsOf({ root, packages }: Workspace, start: Iterable<Package>): Set<Package> {
  return reach(start, (used) => [root, ...packages].filter(({ dependencies }) => dependencies.includes(used)))
}

/** What any filter names, less what one that starts with `!` does. */
export async function filterPackages(workspace: Workspace, filters: readonly string[]): Promise<Set<Package>> {
  const wanted = filters.filter((filter) => !filter.startsWith('!'))
  const chosen = new Set(wanted.length > 0 ? [] : [workspace.root, ...workspace.packages])
  for (const filter of wanted) for (const found of await select(workspace, filter)) chosen.add(found)
  for (const filter of filters) {
    if (filter.startsWith('!')) for (const found of await select(workspace, filter.slice(1))) chosen.delete(found)
  }
  return chosen
}

async function select(workspace: Workspace, filter: string): Promise<Package[]> {
  const { up, name = '', dir, ref, down } = SELECTOR.exec(filter)?.groups ?? {}
  if (!name && !dir && !ref)
    throw new UsageError(`--filter "${filter}": expected a package's name, ./FOLDER or [REVISION].`)
  const isPath = /^\.\.?(\/|$)/.test(name)
  const folder = isPath ? name : dir
  let found = [workspace.root, ...workspace.packages]
  if (folder) found = inFolder(workspace, found, folder)
  if (name && !isPath) found = byName(found, name)
  if (found.length === 0) {
    const hint = didYouMean(
      name,
      workspace.packages.map((it) => it.name),
    )
    throw new UsageError(`--filter "${filter}" matches no package.${hint}`)
  }
  if (ref) {
    const changed = changedPackages(workspace, await changedFiles(workspace.rootDir, `--filter "${filter}"`, ref))
    found = found.filter((it) => changed.includes(it))
  }
  return [
    ...(up?.endsWith('^') || down?.startsWith('^') ? [] : found),
    ...(up ? dependentsOf(workspace, found) : []),
    ...(down ? reach(found, ({ dependencies }) => dependencies) : []),
  ]
}

function byName(packages: readonly Package[], pattern: string): Package[] {
  const matches = picomatch(pattern, { bash: true })
  const exact = packages.filter(({ name, manifest }) =>
    name === ROOT_NAME ? pattern === ROOT_NAME : name === pattern || matches(manifest.name ?? name),
  )
  if (exact.length > 0) return exact
  // A scope may be left out, and the root goes by its own name too.
  const loose = packages.filter(({ name, manifest }) =>
    name === ROOT_NAME ? manifest.name === pattern : matches(name.replace(/^@[^/]+\//, '')),
  )
  if (loose.length < 2 || pattern.includes('*')) return loose
  throw new UsageError(`--filter "${pattern}" could be ${loose.map(({ name }) => name).join(' or ')}.`)
}

/** A path starts where the command was typed, if that is in the project. */
function inFolder({ rootDir }: Workspace, packages: readonly Package[], path: string): Package[] {
  const from = relative(rootDir, process.cwd()).startsWith('..') ? rootDir : process.cwd()
  const glob = relative(rootDir, resolve(from, path)) || '.'
  const matches = picomatch(glob, { dot: true })
  const named = packages.filter(({ dir }) => dir === glob || (dir !== '.' && matches(dir)))
  return named.length > 0 ? named : packages.filter(({ dir }) => dir.startsWith(posix.join(glob, '/')))
}
