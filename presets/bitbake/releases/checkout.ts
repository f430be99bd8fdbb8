// What a checkout of BitBake shows about its release. Its files are searched, never run: a bundled copy has no tags.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Clue } from './clues.ts'
import type { Release } from './index.ts'
import { BRANCHES, type Branch } from './names.ts'

/** Where `bitbake-switch` keeps the checkout's own `bin` and `lib`. */
export const SET_ASIDE = 'bitbake.orig'

/** Text that arrived with each change that a point release made to the table. */
const MARKS: readonly (readonly [file: string, mark: RegExp, rule: (release: Release) => boolean])[] = [
  ['data.py', /== "vardepvalueexclude"/, ({ signatures }) => !signatures.hashesValueExcludeFlag],
  ['data.py', /r2\.contains/, ({ signatures }) => signatures.hashesRemovalTests],
  ['data.py', /EXCLUDE_FLAGS.*\.split\(/, ({ signatures }) => !signatures.excludedFlagsMatchAsText],
  ['siggen.py', /clean_checksum_file_path/, ({ signatures }) => signatures.fileOrder === 'path'],
  ['codeparser.py', /\.extra\b/, ({ signatures }) => signatures.hashesLibrarySource],
  ['__init__.py', /TaskData/, ({ tasks }) => tasks.namedDependencies],
  ['parse/ast.py', /def finalize.*__BBDEFINHERITS.*def multi_finalize/s, ({ language }) => language.defersPerVariant],
  ['fetch2/__init__.py', /--preserve=timestamps/, ({ fetch }) => !fetch.copiesKeepModes],
]

/** The folder with BitBake's own `bin` and `lib`, which is inside this one if it has been switched. */
export function realCheckout(folder: string): string | undefined {
  return [folder, join(folder, SET_ASIDE)].find((path) =>
    ['bin/bitbake-worker', 'lib/bb/__init__.py'].every((file) => existsSync(join(path, file))),
  )
}

/** The first clue gives the branch, and the others narrow it. */
export function checkoutClues(checkout: string): Clue[] {
  const version = /^__version__ = "(\d+\.\d+\.\d+)"/m.exec(textOf(join(checkout, 'lib/bb/__init__.py')))?.[1]
  if (!version) return []
  const source = `the checkout ${checkout}`
  const exact = BRANCHES.find(({ name }) => version.startsWith(`${name}.`) || (name === '2.10' && version === '2.9.1'))
  const nearest = exact ?? nearestBranch(version)
  const clues: Clue[] = [
    { source, approximates: exact ? undefined : `BitBake ${version}`, fits: ({ branch }) => branch === nearest },
    { source, fits: ({ release }) => release.language.version === version },
  ]
  for (const [file, mark, rule] of MARKS) {
    const isMarked = mark.test(textOf(join(checkout, 'lib/bb', file)))
    clues.push({ source, fits: ({ release }) => rule(release) === isMarked })
  }
  return clues
}

/** Up to 1.50 the syntax is that of 1.46. A later version is on its way to the next branch. */
function nearestBranch(version: string): Branch {
  const rank = (text: string): number => Number(text.split('.')[0]) * 1000 + Number(text.split('.')[1])
  if (rank(version) <= rank('1.50')) return BRANCHES[0]
  return BRANCHES.find(({ name }) => rank(name) > rank(version)) ?? BRANCHES[BRANCHES.length - 1]
}

/** Empty for a file that cannot be read, which then shows nothing. */
export function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch {
    return ''
  }
}
