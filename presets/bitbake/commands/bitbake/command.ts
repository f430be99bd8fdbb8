import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { messageOf, packagePath, UsageError } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { openMetadata } from '../../engine/workers/index.ts'
import type { MetadataOptions } from '../../engine/workers/types.ts'
import { MetadataError, wasLogged } from '../../errors.ts'
import { type FetchService, serveFetching } from '../../plugins/fetching/index.ts'
import { Console } from '../console/console.ts'
import { type Output, Screen } from '../console/screen.ts'
import { type Arguments, helpText, parseArguments } from './arguments.ts'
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
    const args = parseArguments(argv)
    if (args.flags.help) screen.print(await helpText(stdout.columns))
    else if (args.flags.version) screen.print(versionText())
    else return await runWithMetadata(invocation, args, openConsole(screen, args, env))
    return 0
  } catch (error) {
    if (!(error instanceof UsageError)) throw error
    screen.message('ERROR', error.message)
    return USAGE_EXIT_CODE
  }
}

function versionText(): string {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  return `tapbake ${version}, in place of BitBake 1.46, 2.8 and 2.18\n`
}

function openConsole(screen: Screen, { flags }: Arguments, env: Invocation['env']): Console {
  const ui = flags.ui ?? (env.BITBAKE_UI || 'knotty')
  if (ui !== 'knotty') throw new UsageError(`There is no user interface '${ui}' (-u or BITBAKE_UI): only knotty.`)
  if (flags['write-log'] !== undefined)
    throw new UsageError('-w is not supported. `tapbake --json` writes a log of events.')
  if (flags['observe-only']) throw new UsageError('--observe-only is not supported.')
  if (!/^\s*\d*\s*$/.test(env.BBDEBUG ?? ''))
    throw new UsageError(`BBDEBUG is '${env.BBDEBUG}', which is not a number.`)
  const log = new Console(screen, {
    debug: Math.max(flags.debug?.length ?? 0, Number(env.BBDEBUG ?? 0)),
    verbose: flags.verbose ?? false,
    quiet: flags.quiet?.length ?? 0,
    domains: flags['log-domains'] ?? [],
  })
  if (env.BBEVENTLOG !== undefined) log.log(LOG_LEVEL.warning, 'BBEVENTLOG is set, but no event log is written')
  return log
}

async function runWithMetadata(invocation: Invocation, args: Arguments, log: Console): Promise<number> {
  const { argv, cwd, env, openMetadata: open = openMetadata } = invocation
  const { flags } = args
  const interrupts = new Interrupts()
  invocation.onInterrupt?.(interrupts.raise)
  const withExtra = (files: readonly string[] = [], extra?: string): string[] =>
    extra ? [...files, extra] : [...files]
  let fetching: FetchService | undefined
  const optionsNow = (): MetadataOptions => ({
    cwd: resolve(cwd),
    env,
    prefiles: withExtra(flags.read, env.BBPRECONF),
    postfiles: withExtra(flags.postread, env.BBPOSTCONF),
    tracking: flags.environment,
    variables: { BB_CMDLINE: ['bitbake', ...argv] },
    logLevel: log.lowestLevel,
    onLog: log.write,
    signal: interrupts.ending,
    onRequests(requests) {
      fetching = serveFetching(requests)
    },
  })

  let metadataOptions = optionsNow()
  // The rest of the program loads while the host reads the configuration.
  let opening = open(metadataOptions)
  opening.catch(() => undefined)
  const { perform, closingSummary } = await import('./actions.ts')
  let ending: Awaited<ReturnType<typeof perform>> = { exitCode: 1, failed: [] }
  try {
    const configure = async (): Promise<void> =>
      log.configure(await interrupts.race(opening), { keepsLog: !flags.environment && !flags['show-versions'] })
    await configure()
    if (log.lowestLevel !== metadataOptions.logLevel) {
      // BB_LOGCONFIG asks for records that are being dropped at their source.
      await log.flush()
      await (await opening).close()
      metadataOptions = optionsNow()
      opening = open(metadataOptions)
      await configure()
    }
    ending = await perform({ args, cwd, env, log, interrupts, metadata: await opening, metadataOptions })
  } catch (error) {
    if (error instanceof UsageError) ending = { ...ending, exitCode: USAGE_EXIT_CODE }
    if (!wasLogged(error) || log.errors === 0) log.log(LOG_LEVEL.error, describe(error, log))
  }
  log.screen.clearProgress()
  await fetching?.close()
  await log.flush()
  await opening.then(
    (metadata) => metadata.close(),
    () => undefined,
  )
  if (log.verbosity.quiet === 0) log.screen.print(closingSummary(log, ending.failed))
  log.close()
  return ending.exitCode || Number(log.errors > 0)
}

/** With -D, a fault of our own comes with its stack. */
function describe(error: unknown, log: Console): string {
  const isUnexpected = error instanceof Error && !(error instanceof MetadataError) && !('exitCode' in error)
  return (isUnexpected && log.verbosity.debug > 0 && error.stack) || messageOf(error)
}
