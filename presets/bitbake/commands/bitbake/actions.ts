import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Task } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { MetadataOptions, ParseResult } from '../../engine/workers/types.ts'
import { MetadataError } from '../../errors.ts'
import { Build } from '../../plugins/build.ts'
import { announceTree, dotGraph, recipeList } from '../../plugins/dependency-tree.ts'
import type { BuildRequest } from '../../plugins/request.ts'
import { resolveRequest, selectTasks } from '../../plugins/selection.ts'
import { Session } from '../../plugins/session.ts'
import type { Console } from '../console/console.ts'
import type { Arguments } from './arguments.ts'
import { dumpSignatures } from './dump-signatures.ts'
import type { Interrupts } from './interrupts.ts'
import { revisionsHaveMoved } from './moved-revisions.ts'
import { runBuild, runProfileOnly } from './run-build.ts'
import { showEnvironment, versionTable } from './show.ts'

export { closingSummary } from '../console/run-report.ts'

/** A command whose configuration has been read. */
export interface Command {
  readonly args: Arguments
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
  readonly log: Console
  readonly interrupts: Interrupts
  readonly metadata: Metadata
  readonly metadataOptions: MetadataOptions
}

export interface Ending {
  /** An error in the log fails the command even if this is 0. */
  readonly exitCode: number
  readonly failed: readonly Task[]
}

const DONE: Ending = { exitCode: 0, failed: [] }

export async function perform(command: Command): Promise<Ending> {
  const { log, metadata, metadataOptions, interrupts, args } = command
  const { quiet } = log.verbosity
  const session = new Session({
    metadata,
    metadataOptions,
    signal: interrupts.signal,
    ownsTerminal: log.screen.stdout === process.stdout,
    onProgress: (label, done, total) => quiet < 2 && log.screen.progress(label, done, total),
    onParsed(counts) {
      log.screen.clearProgress()
      if (quiet === 0 && (counts.parsed > 0 || args.flags['parse-only'])) log.screen.print(parseSummary(counts))
    },
  })
  try {
    const outcome = await interrupts.race(prepare(command, session))
    if (outcome instanceof Build) return await runBuild(command, outcome)
    if (args.flags.profile) await runProfileOnly(command, session)
    return outcome
  } finally {
    // After an interrupt the host may be busy for long, and closing the metadata frees the lock anyway.
    await (interrupts.signal.aborted ? session.services?.stop() : session.close())
  }
}

/** Does all that takes no task to run. */
async function prepare(command: Command, session: Session): Promise<Ending | Build> {
  const { log, args } = command
  const { flags } = args
  const request = requestFrom(args, args.targets.length > 0 ? args.targets : await session.defaultTargets())
  if (flags.environment) {
    log.screen.print(await showEnvironment(session, request))
    return DONE
  }
  if (request.recipeFile === undefined) {
    if (flags['revisions-changed']) return { ...DONE, exitCode: Number(await revisionsHaveMoved(session)) }
    if (flags['show-versions']) log.screen.print(await versionTable(session))
    else if (flags['parse-only']) await session.recipes()
    if (flags['show-versions'] || flags['parse-only']) return DONE
    if (request.targets.length === 0) {
      throw new MetadataError(
        "Nothing to do. Name a target, or 'world' for all recipes; bitbake --help lists the options.",
      )
    }
    if (flags.graphviz) return writeGraph(command, session, request)
  }

  const selection = await selectTasks(session, request, await resolveRequest(session, request))
  const build = await Build.start(session, request, selection)
  if (flags['dump-signatures']) await dumpSignatures(build, flags['dump-signatures'])
  else if (selection.graph.tasks.length > 0) return build
  await build.finish(0, 0)
  return DONE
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
    setscene: setscene || 'on',
    keepGoing: flags.continue,
    verbose: flags.verbose,
  }
}

function parseSummary({ files, cached, parsed, targets, skipped, masked, errors }: ParseResult['counts']): string {
  const found = `${targets} targets, ${skipped} skipped, ${masked} masked, ${errors} errors`
  return `Parsing of ${files} .bb files complete (${cached} cached, ${parsed} parsed). ${found}.\n`
}

async function writeGraph({ log, metadata }: Command, session: Session, request: BuildRequest): Promise<Ending> {
  const keepGoing = !metadata.release.build.graphNeedsAllTargets
  const selection = await selectTasks(session, request, await resolveRequest(session, { ...request, keepGoing }, true))
  await announceTree(session, selection)
  // Older releases wrote these, and they would now mislead.
  for (const kind of ['pn', 'package', 'recipe']) rmSync(join(metadata.topdir, `${kind}-depends.dot`), { force: true })
  writeFileSync(join(metadata.topdir, 'pn-buildlist'), recipeList(selection))
  writeFileSync(join(metadata.topdir, 'task-depends.dot'), dotGraph(selection))
  log.log(LOG_LEVEL.note, `Wrote pn-buildlist and task-depends.dot in ${metadata.topdir}`)
  return DONE
}
