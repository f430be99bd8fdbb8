// The `bitbake` command: flags, the preset and a console.
import { readFileSync } from 'node:fs'
import { messageOf, type Plugin, packagePath, UsageError } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { MetadataOptions } from '../../engine/workers/types.ts'
import { MetadataError, wasLogged } from '../../errors.ts'
import { BuildLog } from '../../plugins/session/log.ts'
import { levelName, PROGRESS_LOGGER, recordText } from '../../plugins/session/records.ts'
import { closingSummary, consoleReporter, parseSummary } from '../console/reporter.ts'
import { type Output, Screen } from '../console/screen.ts'
import { type OpenRunner, openRunner } from '../open-runner.ts'
import { type Ending, perform } from './actions.ts'
import { type Arguments, helpText, parseArguments } from './arguments.ts'
import { signatureDump } from './dump-signatures.ts'
import { Interrupts } from './interrupts.ts'

/** All that the command knows of the world, so that a resident server can run it for a client. */
export interface Invocation {
  /** Without the program's name. */
  readonly argv: readonly string[]
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
  readonly stdout: Output
  readonly stderr: Output
  /** Gets a function to call for each Ctrl-C. The first lets running tasks finish, and the second ends them. */
  onInterrupt?(interrupt: () => void): void
  openMetadata?(options: MetadataOptions): Promise<Metadata>
}

const USAGE_EXIT_CODE = 2

/** Resolves to the exit code. */
export async function runBitbake(invocation: Invocation): Promise<number> {
  const { argv, env, stdout, stderr } = invocation
  const screen = new Screen(stdout, stderr, env)
  try {
    const args = await parseArguments(argv)
    if (args.flags.help) screen.print(await helpText(stdout.columns))
    else if (args.flags.version) screen.print(versionText())
    else return await runWithLog(invocation, args, screen, openLog(screen, args, env))
    return 0
  } catch (error) {
    if (!(error instanceof UsageError)) throw error
    screen.message('ERROR', error.message)
    return USAGE_EXIT_CODE
  }
}

function versionText(): string {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  return `tapbake ${version}, in place of BitBake 1.46 to 2.18\n`
}

function openLog(screen: Screen, { flags }: Arguments, env: Invocation['env']): BuildLog {
  const ui = flags.ui ?? (env.BITBAKE_UI || 'knotty')
  if (ui !== 'knotty') throw new UsageError(`There is no user interface '${ui}' (-u or BITBAKE_UI): only knotty.`)
  if (flags['write-log'] !== undefined)
    throw new UsageError('-w is not supported. `tapbake --json` writes a log of events.')
  if (flags['observe-only']) throw new UsageError('--observe-only is not supported.')
  if (!/^\s*\d*\s*$/.test(env.BBDEBUG ?? ''))
    throw new UsageError(`BBDEBUG is '${env.BBDEBUG}', which is not a number.`)
  const verbosity = {
    debug: Math.max(flags.debug ?? 0, Number(env.BBDEBUG ?? 0)),
    verbose: flags.verbose ?? false,
    quiet: flags.quiet ?? 0,
    domains: flags['log-domains'] ?? [],
  }
  const hasLiveProgress = screen.isLive && verbosity.debug === 0 && !verbosity.verbose
  const log = new BuildLog(verbosity, (record) => {
    if (record.logger !== PROGRESS_LOGGER || !hasLiveProgress)
      screen.message(levelName(record.level), recordText(record))
  })
  if (env.BBEVENTLOG !== undefined)
    log.write({ level: LOG_LEVEL.warning, message: 'BBEVENTLOG is set, but no event log is written' })
  return log
}

async function runWithLog(invocation: Invocation, args: Arguments, screen: Screen, log: BuildLog): Promise<number> {
  const interrupts = new Interrupts()
  invocation.onInterrupt?.(interrupts.raise)
  let ending: Ending = { exitCode: 1, failed: [] }
  const fail = (error: unknown): void => {
    ending = { ...ending, exitCode: error instanceof UsageError ? USAGE_EXIT_CODE : 1 }
    if (!wasLogged(error) || log.errors === 0) log.write({ level: LOG_LEVEL.error, message: describe(error, log) })
  }
  const opening = open(invocation, args, screen, log, interrupts)
  try {
    ending = await perform({ args, screen, interrupts, ...(await interrupts.race(opening)) })
  } catch (error) {
    fail(error)
  }
  screen.clearProgress()
  await (await opening.catch(() => undefined))?.close().catch(fail)
  if (log.verbosity.quiet === 0) screen.print(closingSummary(log, ending.failed))
  return ending.exitCode || Number(log.errors > 0)
}

async function open(
  { argv, cwd, env, openMetadata }: Invocation,
  { flags }: Arguments,
  screen: Screen,
  log: BuildLog,
  interrupts: Interrupts,
): Promise<OpenRunner> {
  const { quiet } = log.verbosity
  const plugins: Plugin[] = [consoleReporter(screen, log), interrupts.plugin]
  if (flags['dump-signatures']) plugins.push(signatureDump(flags['dump-signatures']))
  if (screen.isLive && quiet < 3) {
    const { liveView } = await import('tapbake/plugins/reporter')
    plugins.push(liveView({ stream: screen.stdout as NodeJS.WriteStream }))
  }
  const withExtra = (files: readonly string[] = [], extra?: string): string[] =>
    extra ? [...files, extra] : [...files]
  return openRunner({
    cwd,
    env,
    log,
    plugins,
    openMetadata,
    metadata: {
      prefiles: withExtra(flags.read, env.BBPRECONF),
      postfiles: withExtra(flags.postread, env.BBPOSTCONF),
      tracking: flags.environment,
      variables: { BB_CMDLINE: ['bitbake', ...argv] },
      signal: interrupts.ending,
    },
    signal: interrupts.signal,
    keepsConsoleLog: !flags.environment && !flags['show-versions'],
    ownsTerminal: screen.stdout === process.stdout,
    onProgress: (label, done, total) => quiet < 2 && screen.progress(label, done, total),
    onParsed(counts) {
      screen.clearProgress()
      if (quiet === 0 && (counts.parsed > 0 || flags['parse-only'])) screen.print(parseSummary(counts))
    },
  })
}

/** With -D, a fault of our own comes with its stack. */
function describe(error: unknown, log: BuildLog): string {
  const isUnexpected = error instanceof Error && !(error instanceof MetadataError) && !('exitCode' in error)
  return (isUnexpected && log.verbosity.debug > 0 && error.stack) || messageOf(error)
}
