// Plans targets with BitBake and with tapbake, and says whether switching would change anything.
import { rmSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { UsageError } from 'tapbake'
import { findLayersFile } from '../../engine/metadata/layers/topdir.ts'
import { presetPath } from '../../preset-path.ts'
import { checkoutClues, realCheckout } from '../../releases/checkout.ts'
import { behaveAlike, choiceInOutput, RELEASE_VARIABLE, releaseFrom } from '../../releases/detect.ts'
import { releaseNamed } from '../../releases/index.ts'
import { countOf, differencesOf } from './differences.ts'
import { CommandFailure, type Plan, planWith, type Tool } from './plan.ts'
import { describeDifferences } from './report.ts'
import { makeScratch, type Scratch } from './scratch.ts'

export interface CompareOptions {
  readonly checkout: string
  readonly targets: readonly string[]
  readonly keep: boolean
  readonly signal: AbortSignal
  print(line: string): void
}

/** Resolves to whether the two agree. Rejects if that could not be found out. */
export async function compare(options: CompareOptions): Promise<boolean> {
  const checkout = realCheckout(resolve(options.checkout))
  if (!checkout) {
    throw new UsageError(`${options.checkout} is not a checkout of BitBake: it lacks bin/bitbake-worker or lib/bb`)
  }
  const layerList = findLayersFile(process.cwd(), process.env.BBPATH)
  if (!layerList) {
    throw new UsageError(`No conf/bblayers.conf was found along BBPATH, in ${process.cwd()} or above it`)
  }
  const topdir = dirname(dirname(layerList))
  const scratch = makeScratch(topdir)
  try {
    return await compareIn(scratch, environmentFor(scratch, topdir), { ...options, checkout })
  } finally {
    if (options.keep) options.print(`Both tools' graphs, signature files and output are kept in ${scratch.root}`)
    // BitBake's server may still be writing its caches.
    else rmSync(scratch.root, { recursive: true, force: true, maxRetries: 10 })
  }
}

function environmentFor(scratch: Scratch, topdir: string): Tool['env'] {
  const { BBSERVER, BB_SERVER_TIMEOUT, BBEVENTLOG, BBPATH, BUILDDIR, ...env } = process.env
  const moved = (path: string): string => (resolve(path) === topdir ? scratch.topdir : path)
  return { ...env, BBPATH: BBPATH?.split(':').map(moved).join(':'), BUILDDIR: BUILDDIR && moved(BUILDDIR) }
}

async function compareIn(scratch: Scratch, env: Tool['env'], options: CompareOptions): Promise<boolean> {
  const { checkout, targets, signal, print } = options
  const planWithOurs = (name: string, settings = {}): Promise<Plan | CommandFailure> => {
    const tool = { name, folder: presetPath(), env: { ...env, ...settings } }
    return planWith(tool, targets, scratch, signal).catch((error) => {
      if (error instanceof CommandFailure) return error
      throw error
    })
  }

  print(`Planning with the BitBake in ${checkout}`)
  const theirs = await planWith({ name: 'bitbake', folder: checkout, env }, targets, scratch, signal)
  print('Planning with tapbake')
  const ours = await planWithOurs('tapbake')
  const followed = choiceInOutput(ours.output)
  if (followed) print(followed.line.replaceAll(join(scratch.root, 'root'), ''))
  const differences = ours instanceof CommandFailure ? undefined : differencesOf(theirs, ours)
  print(differences ? describeDifferences(differences).join('\n') : (ours as CommandFailure).message)

  const own = releaseFrom(checkoutClues(checkout)).name
  const isFollowed = followed !== undefined && behaveAlike(releaseNamed(followed.name), releaseNamed(own))
  const setting = `${RELEASE_VARIABLE}=${own}`
  const count = differences ? countOf(differences) : Infinity
  if (count === 0) {
    print(isFollowed ? 'No difference.' : `No difference here, but for others set ${setting}, this checkout's release.`)
    return true
  }
  if (isFollowed) {
    print("tapbake already follows this checkout's release, so no setting removes the difference.")
    return false
  }

  print(`Planning with tapbake again, with ${setting}`)
  const retried = await planWithOurs('tapbake-again', { [RELEASE_VARIABLE]: own })
  const left = retried instanceof CommandFailure ? undefined : differencesOf(theirs, retried)
  if (left && countOf(left) === 0) print(`${setting} removes every difference.`)
  else if (left && countOf(left) < count)
    print([`${setting} leaves only this:`, ...describeDifferences(left)].join('\n'))
  else print('The release of this checkout does not remove the difference.')
  return false
}
