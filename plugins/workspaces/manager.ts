// Tells which package manager a project uses.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { type Manifest, readIfPresent } from './manifest.ts'
import { readNpmrc } from './npmrc.ts'

export interface PackageManager {
  readonly name: 'npm' | 'pnpm' | 'yarn'
  /** If package.json names one. */
  readonly version: string | undefined
  /** Yarn 2 and later. */
  readonly modernYarn: boolean
  /** Those of the project's .npmrc. */
  readonly settings: Readonly<Record<string, string>>
  /** Whether `preNAME` and `postNAME` run with a script. */
  readonly runsPreAndPost: boolean
}

export const PNPM_WORKSPACE = 'pnpm-workspace.yaml'
export const LOCKFILES = [
  'pnpm-lock.yaml',
  'yarn.lock',
  'package-lock.json',
  'npm-shrinkwrap.json',
  'bun.lock',
  'bun.lockb',
]

export function findManager(rootDir: string, { packageManager = '' }: Manifest): PackageManager {
  const has = (...files: string[]): boolean => files.some((file) => existsSync(join(rootDir, file)))
  const [, named, version] = /^(npm|pnpm|yarn)@([^+]+)/.exec(packageManager) ?? []
  const guessed = has(PNPM_WORKSPACE, 'pnpm-lock.yaml') ? 'pnpm' : has('yarn.lock', '.yarnrc.yml') ? 'yarn' : 'npm'
  const name = (named ?? guessed) as PackageManager['name']
  const isModern = (): boolean =>
    version
      ? !/^[01]\./.test(version)
      : has('.yarnrc.yml', '.pnp.cjs') || /^__metadata:/m.test(readIfPresent(join(rootDir, 'yarn.lock')) ?? '')
  const modernYarn = name === 'yarn' && isModern()
  const settings = modernYarn ? {} : readNpmrc(rootDir)
  const runsPreAndPost =
    name === 'pnpm'
      ? pnpmRunsPreAndPost(rootDir, version, settings)
      : !modernYarn && settings['ignore-scripts'] !== 'true'
  return { name, version, modernYarn, settings, runsPreAndPost }
}

/** By default it does from version 9 on, whose lockfiles have that version too. */
function pnpmRunsPreAndPost(rootDir: string, version: string | undefined, settings: Record<string, string>): boolean {
  const valueIn = (file: string, line: RegExp): string | undefined =>
    line.exec(readIfPresent(join(rootDir, file)) ?? '')?.[1]
  const chosen = valueIn(PNPM_WORKSPACE, /^enablePrePostScripts: *(\w+)/m) ?? settings['enable-pre-post-scripts']
  if (chosen !== undefined) return chosen === 'true'
  return !(Number.parseInt(version ?? valueIn('pnpm-lock.yaml', /^lockfileVersion: *['"]?(\d+)/m) ?? '', 10) < 9)
}
