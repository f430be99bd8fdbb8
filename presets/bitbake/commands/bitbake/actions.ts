// Does what the flags ask: shows something, or builds.
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Task } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { MetadataError } from '../../errors.ts'
import { announceTree, dotGraph, recipeList } from '../../plugins/build/dependency-tree.ts'
import type { BuildRequest } from '../../plugins/build/request.ts'
import { resolveRequest, selectTasks } from '../../plugins/build/selection.ts'
import type { Session } from '../../plugins/session/session.ts'
import type { Screen } from '../console/screen.ts'
import type { OpenRunner } from '../open-runner.ts'
import type { Arguments } from './arguments.ts'
import type { Interrupts } from './interrupts.ts'
import { revisionsHaveMoved } from './moved-revisions.ts'
import { showEnvironment, versionTable } from './show.ts'

const PROFILE_FILE = 'bitbake-profile.json'

/** A command whose configuration has been read. */
interface Command extends OpenRunner {
  readonly args: Arguments
  readonly screen: Screen
  readonly interrupts: Interrupts
}

export interface Ending {
  /** An error in the log fails the command even if this is 0. */
  readonly exitCode: number
  readonly failed: readonly Task[]
}

export async function perform(command: Command): Promise<Ending> {
  const { args, session, interrupts } = command
  const { flags } = args
  const targets = args.targets.length > 0 ? args.targets : await interrupts.race(session.defaultTargets())
  const request = requestFrom(args, targets)
  const profile = flags.profile ? join(session.metadata.topdir, PROFILE_FILE) : undefined
  const exitCode = await interrupts.race(inspect(command, command.withOptions(request)))
  if (exitCode !== undefined) {
    // A profile is of a run, so there is one without tasks.
    if (profile) await command.build({ targets: [] }, { profile })
    return { exitCode, failed: [] }
  }
  const dryRun = flags['dry-run'] || request.signsOnly
  const { status, failed } = await command.build(request, { dryRun, profile, signal: interrupts.signal })
  return { exitCode: Number(status !== 'succeeded'), failed }
}

/** Does what takes no run. Resolves to the exit code, or to nothing if the request is to be built. */
async function inspect(
  { args: { flags }, screen, session }: Command,
  request: BuildRequest,
): Promise<number | undefined> {
  if (flags.environment) screen.print(await showEnvironment(session, request))
  else if (request.recipeFile !== undefined) return undefined
  else if (flags['revisions-changed']) return Number(await revisionsHaveMoved(session))
  else if (flags['show-versions']) screen.print(await versionTable(session))
  else if (flags['parse-only']) await session.recipes()
  else if (request.targets.length === 0) {
    throw new MetadataError(
      "Nothing to do. Name a target, or 'world' for all recipes; bitbake --help lists the options.",
    )
  } else if (flags.graphviz) await writeGraph(session, request)
  else return undefined
  return 0
}

function requestFrom({ flags }: Arguments, targets: readonly string[]): BuildRequest {
  const setscene =
    (flags['no-setscene'] && 'off') || (flags['setscene-only'] && 'only') || (flags['skip-setscene'] && 'skip')
  return {
    targets,
    task: flags.cmd,
    recipeFile: flags.buildfile,
    assumeProvided: flags['ignore-deps'],
    runAll: flags.runall,
    runOnly: flags.runonly,
    force: flags.force,
    clearStamps: flags['clear-stamp']?.split(','),
    setscene: setscene || undefined,
    keepGoing: flags.continue,
    verbose: flags.verbose,
    signsOnly: flags['dump-signatures'] !== undefined,
  }
}

async function writeGraph(session: Session, request: BuildRequest): Promise<void> {
  const { metadata, log } = session
  const keepGoing = !metadata.release.build.graphNeedsAllTargets
  const selection = await selectTasks(session, request, await resolveRequest(session, { ...request, keepGoing }, true))
  await announceTree(session, selection)
  // Older releases wrote these, and they would now mislead.
  for (const kind of ['pn', 'package', 'recipe']) rmSync(join(metadata.topdir, `${kind}-depends.dot`), { force: true })
  writeFileSync(join(metadata.topdir, 'pn-buildlist'), recipeList(selection))
  writeFileSync(join(metadata.topdir, 'task-depends.dot'), dotGraph(selection))
  log(LOG_LEVEL.note, `Wrote pn-buildlist and task-depends.dot in ${metadata.topdir}`)
}
