// Finds a project's packages, and which of them depend on which.
import { existsSync, realpathSync } from 'node:fs'
import { join, posix } from 'node:path'
import { messageOf, UsageError } from 'tapbake'
import { findManager, type PackageManager, PNPM_WORKSPACE } from './manager.ts'
import { isRecord, type Manifest, readIfPresent, readManifest, scriptsOf } from './manifest.ts'

export interface Package {
  /** As in task names: the manifest's name, else the folder. The root is `//`. */
  readonly name: string
  /** From the project's root, which is `.`. */
  readonly dir: string
  readonly manifest: Manifest
  readonly scripts: ReadonlyMap<string, string>
  /** The packages of the workspace that it names. */
  readonly dependencies: readonly Package[]
}

export interface Workspace {
  readonly rootDir: string
  readonly manager: PackageManager
  readonly root: Package
  /** Without the root, in the order of their folders. */
  readonly packages: readonly Package[]
  /** Where packages were looked for. */
  readonly globs: readonly string[]
}

type OpenPackage = Package & { dependencies: Package[] }

export const ROOT_NAME = '//'

/** Reads the workspaces of npm, pnpm or Yarn at `rootDir`. `more` names further folders, by globs. */
export async function readWorkspace(rootDir: string, more: readonly string[] = []): Promise<Workspace> {
  const rootManifest = readManifest(rootDir, '.') ?? {}
  const root = packageAt('.', rootManifest)
  const manager = findManager(rootDir, rootManifest)
  const globs = [...((await pnpmGlobs(rootDir)) ?? globsOf(rootManifest)), ...more]
  const byDir = new Map<string, OpenPackage>()
  const search = async (patterns: readonly string[]): Promise<void> => {
    for (const dir of await findFolders(rootDir, patterns)) {
      const manifest = dir === '.' || byDir.has(dir) ? undefined : readManifest(rootDir, dir)
      if (!manifest) continue
      byDir.set(dir, packageAt(dir, manifest))
      if (manager.modernYarn) await search(globsOf(manifest).map((glob) => within(dir, glob)))
    }
  }
  await search(globs)
  const packages = [...byDir.values()].sort((a, b) => (a.dir < b.dir ? -1 : 1))
  await link(rootDir, manager, root, packages)
  return { rootDir, manager, root, packages, globs }
}

/** The packages that can be reached from `start` in one or more steps. */
export function reach(start: Iterable<Package>, step: (from: Package) => Iterable<Package>): Set<Package> {
  const reached = new Set([...start].flatMap((from) => [...step(from)]))
  for (const from of reached) for (const next of step(from)) reached.add(next)
  return reached
}

export const allDependencies = (of: Package): Set<Package> => reach([of], ({ dependencies }) => dependencies)

export const isNegation = (pattern: string): boolean => /^!(?!\()/.test(pattern)

/** A package's pattern as the project's root sees it. */
export function within(dir: string, pattern: string): string {
  if (isNegation(pattern)) return `!${within(dir, pattern.slice(1))}`
  if (pattern.startsWith('/')) return pattern
  const fromRoot = pattern.startsWith('$root/')
    ? posix.normalize(pattern.slice('$root/'.length))
    : posix.join(dir, pattern)
  return fromRoot.replace(/(?<=.)\/$/, '')
}

function packageAt(dir: string, manifest: Manifest): OpenPackage {
  const name = dir === '.' ? ROOT_NAME : manifest.name || dir
  return { name, dir, manifest, scripts: scriptsOf(manifest), dependencies: [] }
}

function globsOf({ workspaces = [] }: Manifest): readonly string[] {
  return Array.isArray(workspaces) ? workspaces : (workspaces.packages ?? [])
}

async function pnpmGlobs(rootDir: string): Promise<string[] | undefined> {
  const text = readIfPresent(join(rootDir, PNPM_WORKSPACE))
  if (text === undefined) return undefined
  try {
    const settings = (await import('js-yaml')).load(text) ?? {}
    const globs = isRecord(settings) ? (settings.packages ?? []) : undefined
    if (Array.isArray(globs) && globs.every((glob) => typeof glob === 'string')) return globs
    throw new Error('packages: expected a list of globs.')
  } catch (error) {
    throw new UsageError(`${PNPM_WORKSPACE}: ${messageOf(error)}`, { cause: error })
  }
}

async function findFolders(rootDir: string, globs: readonly string[]): Promise<string[]> {
  if (globs.length === 0) return []
  const { globSync } = await import('tinyglobby')
  const manifests = globs.map((glob) => `${within('.', glob)}/package.json`)
  const ignore = ['**/node_modules/**', '**/bower_components/**']
  return globSync(manifests, { cwd: rootDir, ignore, expandDirectories: false }).map(posix.dirname)
}

/** Whether pnpm links a plain range to a package of the workspace depends on its version and settings. The install shows it. */
function isFromRegistry(installed: string): boolean {
  return existsSync(installed) && /\/\.pnpm\/(?![^/]*file\+)[^/]+\/node_modules\//.test(realpathSync(installed))
}

async function link(
  rootDir: string,
  manager: PackageManager,
  root: OpenPackage,
  packages: readonly OpenPackage[],
): Promise<void> {
  const byName = new Map<string, Package>()
  for (const found of packages) {
    const twin = byName.get(found.name)
    if (twin) throw new UsageError(`The packages in ${twin.dir} and ${found.dir} are both called "${found.name}".`)
    byName.set(found.name, found)
  }
  const byDir = new Map(packages.map((found) => [found.dir, found]))

  async function resolve(from: Package, name: string, range: string): Promise<Package | undefined> {
    const [, path] = /^(?:file:|link:|portal:|workspace:(?=\.)|(?=\.\.?\/))(.*)/.exec(range) ?? []
    if (path !== undefined) return byDir.get(within(from.dir, path))
    const [, protocol, alias, versions = range] = /^(workspace|npm):(?:(.[^@]*)@)?(.*)/.exec(range) ?? []
    const found = byName.get(alias ?? name)
    if (!found || protocol === 'workspace') return found ?? (protocol === 'workspace' ? byDir.get(versions) : undefined)
    if (manager.name === 'pnpm' && isFromRegistry(join(rootDir, from.dir, 'node_modules', name))) return undefined
    const { version = '' } = found.manifest
    if (['', '*', version, `^${version}`, `~${version}`].includes(versions)) return found
    // Another version of it comes from the registry. What is no range, such as a catalogue's name, may well be this one.
    const { default: semver } = await import('semver')
    return !semver.validRange(versions) || semver.satisfies(version, versions, { includePrerelease: true })
      ? found
      : undefined
  }

  for (const from of [root, ...packages]) {
    const { peerDependencies, optionalDependencies, dependencies, devDependencies } = from.manifest
    const ranges = { ...peerDependencies, ...optionalDependencies, ...dependencies, ...devDependencies }
    for (const [name, range] of Object.entries(ranges)) {
      const found = await resolve(from, name, range)
      if (found && found !== from && !from.dependencies.includes(found)) from.dependencies.push(found)
    }
  }
}
