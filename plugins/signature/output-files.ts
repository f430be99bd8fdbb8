// Reads what is at a task's outputs.
import type { Stats } from 'node:fs'
import type { Claims } from './claims.ts'
import type { Disk } from './disk.ts'
import type { Approach, FoundFile } from './file-finder.ts'
import { parentOf } from './paths.ts'
import type { Selection } from './patterns.ts'
import { allOf, once, type Soon } from './soon.ts'
import { isOwn, type LastRun } from './stamp.ts'
import type { OutputFile, Pairs } from './types.ts'

export interface OutputQuery {
  readonly name: string
  readonly outputs: Selection
  readonly last: LastRun | undefined
}

export interface Output extends FoundFile {
  readonly kind: OutputFile['kind']
  readonly content: string
  /** What a stamp records of it. */
  readonly state: string
  /** A pattern spells its path. */
  readonly isNamed: boolean
  /** The other tasks whose outputs name it too. */
  readonly rivals: readonly string[]
}

export interface Survey {
  readonly outputs: readonly Output[]
  readonly missing: readonly string[]
  /** The links that were followed and the `.git`s that were not entered, because somebody else made them. */
  readonly fixtures: ReadonlyMap<string, Stats> | undefined
}

export interface SurveyOptions {
  /** Also what other tasks declare, and the task has not been seen to write. */
  readonly contested?: boolean
  /** Whether the task made this link or `.git`. Default: as its stamp says. */
  isItsOwn?(path: string, stats: Stats): boolean
  readonly withoutLinks?: boolean
}

const NOBODY: readonly string[] = []

export const statesOf = (outputs: readonly Output[]): Pairs => outputs.map(({ path, state }) => [path, state])
export const isInGit = (path: string): boolean => /(^|\/)\.git(\/|$)/.test(path)

/** Whether the stamp says that the task made this link or `.git`. Format 1 could not tell. */
export function isRecordedAsOwn(last: LastRun | undefined, path: string, stats: Stats): boolean {
  if (!last || last.stamp.format1At !== undefined || !isOwn(last.authorshipOf(path))) return false
  return stats.isSymbolicLink() === last.stateOf(path)?.startsWith('link')
}

/** A folder that holds nothing but what other tasks name may have been made by those, whatever their patterns say. */
function rivalsAmong(
  files: readonly FoundFile[],
  name: string,
  claims: Claims,
): Map<string, readonly string[]> | undefined {
  let contested: Map<string, readonly string[]> | undefined
  for (const { path } of files) {
    const rivals = claims.rivalsFor(path, name)
    if (rivals.length > 0) contested = (contested ?? new Map()).set(path, rivals)
  }
  if (!contested) return undefined
  const ofContents = new Map<string, readonly string[]>()
  for (const { path } of files.toReversed()) {
    const rivals = contested.get(path) ?? ofContents.get(path) ?? NOBODY
    if (rivals.length > 0) contested.set(path, rivals)
    const parent = parentOf(path)
    const ofSiblings = ofContents.get(parent)
    ofContents.set(
      parent,
      rivals.length === 0 || ofSiblings?.length === 0 ? NOBODY : [...new Set([...(ofSiblings ?? []), ...rivals])],
    )
  }
  return contested
}

export class OutputFiles {
  readonly #disk: Disk

  constructor(disk: Disk) {
    this.#disk = disk
  }

  /** A link that a pattern names is followed if somebody else made it: the outputs then live on a scratch disk, say. */
  survey({ name, outputs: selection, last }: OutputQuery, options: SurveyOptions = {}): Soon<Survey> {
    const { finder, digests, claims } = this.#disk
    let fixtures: Map<string, Stats> | undefined
    const isFixture = (path: string, stats: Stats): boolean => {
      if (isRecordedAsOwn(last, path, stats) || options.isItsOwn?.(path, stats)) return false
      fixtures = (fixtures ?? new Map()).set(path, stats)
      return true
    }
    const found = finder.find(selection, {
      follows: (path: string, link: Stats, approach: Approach) =>
        approach !== 'swept' && !options.withoutLinks && isFixture(path, link),
      entersGit: (path, stats) => !isFixture(path, stats),
    })
    const contested = rivalsAmong(found.files, name, claims)
    const pending: Soon<Output>[] = []
    for (const file of found.files) {
      const { path, stats, link } = file
      const isNamed = selection.patterns.some(({ negated, literal }) => literal === path && !negated)
      // Such a folder is made for what goes into it, by whichever task comes first.
      if (!isNamed && stats.isDirectory() && claims.leadsToOutput(path) && !last?.stateOf(path)) continue
      const rivals = contested?.get(path) ?? NOBODY
      if (!isNamed && !options.contested && !last?.stateOf(path)) {
        // An empty folder may have held another task's files.
        if (rivals.length > 0 || (stats.isDirectory() && claims.near(path, name).length > 0 && finder.isEmpty(path)))
          continue
      }
      const kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : stats.isSymbolicLink() ? 'link' : 'other'
      const described = (content: string): Output => {
        // Even `git status` rewrites the index.
        const state = `${kind} ${(stats.mode & 0o7777).toString(8)} ${path.endsWith('/.git/index') ? '' : content}`
        return { path, stats, link, kind, content, state, isNamed, rivals }
      }
      pending.push(once(digests.contentOf(file), described))
    }
    return once(allOf(pending), (outputs) => ({ outputs, missing: found.missing, fixtures }))
  }

  /** Whether another task names this output by a longer plain path, and has gone on to change it. */
  isHandedOver({ path, rivals }: Output, own: Selection): boolean {
    const { claims, stamps } = this.#disk
    return rivals.some((rival) => {
      const theirs = claims.declaredBy(rival)
      return theirs.spelledAbove(path) && claims.isNarrower(theirs, own, path) && stamps.hasWritten(rival, path)
    })
  }
}

/** In the form that caches get. */
export function describeOutputs(outputs: readonly Output[], isFound?: (path: string) => boolean): OutputFile[] {
  const pathsByInode = new Map<string, string>()
  return outputs.map(({ path, kind, stats, content, link }) => {
    const [mode, size] = [stats.mode & 0o7777, stats.size]
    if (isFound?.(path)) return { path, kind, mode, size, content, found: true }
    const inode = kind === 'file' && stats.nlink > 1 && !link ? `${stats.dev}:${stats.ino}` : ''
    const hardLinkTo = pathsByInode.get(inode)
    if (inode && !hardLinkTo) pathsByInode.set(inode, path)
    return { path, kind, mode, size, content, hardLinkTo }
  })
}
