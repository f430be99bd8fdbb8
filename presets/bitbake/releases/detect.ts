// Chooses the release to follow: the one asked for, or else the newest that the evidence allows.
import { MetadataError } from '../errors.ts'
import type { Candidate, Clue } from './clues.ts'
import { type Release, releaseNamed } from './index.ts'
import {
  APPROXIMATED_SERIES,
  BRANCHES,
  nameOf,
  RELEASE_NAMES,
  type ReleaseName,
  type Revision,
  revisionOf,
} from './names.ts'

export const RELEASE_VARIABLE = 'TAPBAKE_BITBAKE_RELEASE'
export const RELEASE_CHOICES = `the choices are ${RELEASE_NAMES.join(', ')}, or a Yocto tag of one, such as yocto-5.0.18`

/** Dunfell's earlier tags differ in syntax and in the order of dependencies, and the table does not go back so far. */
const FIRST_DUNFELL_TAG = 11

export interface ReleaseChoice {
  readonly name: ReleaseName
  /** Follows the release's name in a sentence. */
  readonly reason: string
  /** Set for a guess, or a release that is only approximated. */
  readonly warning?: string
}

function revisionCalled(name: string): Revision | undefined {
  const approximated = Object.hasOwn(APPROXIMATED_SERIES, name) ? APPROXIMATED_SERIES[name] : undefined
  return revisionOf(BRANCHES.find(({ series }) => series === name)?.name ?? approximated ?? name)
}

export const isReleaseName = (name: string): boolean => revisionCalled(name) !== undefined

/** `asked` is a release's number, a Yocto tag or the name of a series, and `setting` is where it was given. */
export function releaseCalled(asked: string, setting: string): ReleaseChoice {
  const revision = revisionCalled(asked)
  if (!revision) throw new MetadataError(`Unknown BitBake release "${asked}" in ${setting}; ${RELEASE_CHOICES}`)
  const { branch, point } = revision
  const isOutsideTable =
    Object.hasOwn(APPROXIMATED_SERIES, asked) ||
    (point > branch.lastTag && point !== Infinity) ||
    (branch.series === 'dunfell' && point < FIRST_DUNFELL_TAG)
  const warning = isOutsideTable ? approximation(asked, branch.name) : undefined
  return { name: nameOf(revision), reason: `as ${setting} says`, warning }
}

/** `clues` come most trusted first, and are read only while there is doubt. One that contradicts those before is passed over. */
export function releaseFrom(clues: Iterable<Clue>): ReleaseChoice {
  let candidates = allCandidates()
  const used: Clue[] = []
  for (const clue of clues) {
    const left = candidates.filter(clue.fits)
    if (left.length === 0 || left.length === candidates.length) continue
    candidates = left
    used.push(clue)
    if (candidates.length === 1) break
  }

  const [oldest, newest] = [candidates[0].release, candidates[candidates.length - 1].release]
  const sources = [...new Set(used.map(({ source }) => source))]
  const choice = {
    name: newest.name,
    reason: sources.length > 0 ? `going by ${sources.join(' and ')}` : 'its newest, as nothing points to another',
  }
  const approximated = used.find((clue) => clue.approximates)?.approximates
  if (approximated) return { ...choice, warning: approximation(approximated, newest.name) }
  return behaveAlike(oldest, newest) ? choice : { ...choice, warning: guess(oldest.name, newest.name) }
}

/** The one line that every build prints. */
export function describeChoice({ name, reason }: ReleaseChoice, version: string): string {
  const branch = revisionOf(name)?.branch.name
  return `This is tapbake ${version}, following BitBake ${name === branch ? name : `${branch} as of ${name}`}, ${reason}`
}

/** Finds that line in a command's output. */
export function choiceInOutput(output: string): { line: string; name: ReleaseName } | undefined {
  const [line, name = ''] = /This is tapbake \S+, following BitBake (?:\S+ as of )?(\S+), .*/.exec(output) ?? []
  const revision = revisionOf(name)
  return line && revision ? { line, name: nameOf(revision) } : undefined
}

export function behaveAlike(a: Release, b: Release): boolean {
  const rulesOf = (release: Release): string =>
    JSON.stringify({ ...release, name: '', language: { ...release.language, version: '' } })
  return rulesOf(a) === rulesOf(b)
}

function allCandidates(): Candidate[] {
  return BRANCHES.flatMap((branch) =>
    Array.from({ length: branch.lastTag + 2 }, (_, point) => ({
      branch,
      point,
      release: releaseNamed(nameOf({ branch, point: point > branch.lastTag ? Infinity : point })),
    })),
  )
}

const approximation = (wanted: string, followed: ReleaseName): string =>
  `tapbake only approximates ${wanted}, by following ${followed}, so task hashes may differ from BitBake's. ` +
  `Check with bitbake-compare, then set ${RELEASE_VARIABLE}=${followed} to settle it.`

const guess = (oldest: ReleaseName, newest: ReleaseName): string =>
  `BitBake ${newest} is a guess: these layers could be used with releases from ${oldest} on, whose task hashes differ. ` +
  `Set ${RELEASE_VARIABLE} to the release or Yocto tag that you use, such as ${RELEASE_VARIABLE}=${newest}.`
