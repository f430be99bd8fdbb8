import { join } from 'node:path'
import { createRunner, type Plugin, type Run, type RunOptions, type RunResult } from 'tapbake'
import { diskMonitor } from 'tapbake/plugins/disk-monitor'
import { scheduler } from 'tapbake/plugins/scheduler'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Build } from '../../plugins/build.ts'
import { taskNames } from '../../plugins/definitions.ts'
import { blamingMetadata, PLUGIN_NAME, RecipeTasks, ReportedError } from '../../plugins/plugin.ts'
import { weightedSpeed } from '../../plugins/scheduling.ts'
import type { Session } from '../../plugins/session.ts'
import { runReport, tasksSummary } from '../console/run-report.ts'
import type { Command, Ending } from './actions.ts'

const PROFILE_FILE = 'bitbake-profile.json'

async function runPlugins(
  command: Command,
  plugins: readonly Plugin[],
  targets: readonly string[],
): Promise<RunResult> {
  const { metadata, env, log, args } = command
  const { topdir } = metadata
  const config = { plugins: [...plugins, await runReport(log, metadata)], stateDir: join(topdir, 'cache', 'tapbake') }
  const options: RunOptions = {
    keepGoing: args.flags.continue,
    dryRun: args.flags['dry-run'],
    profile: args.flags.profile ? join(topdir, PROFILE_FILE) : undefined,
    // The session holds bitbake.lock.
    lock: false,
  }
  return (await createRunner({ cwd: topdir, env, config })).run(targets, options)
}

/** Runs the build's tasks through the core, with the plugins that BitBake's variables configure. */
export async function runBuild(command: Command, build: Build): Promise<Ending> {
  const { log, interrupts } = command
  const names = taskNames(build.graph)
  const interrupt = (run: Run, count: number): void => {
    const isRunning = run.tasks.length > 0
    if (count === 1 && isRunning) run.stop('drain', 'Interrupted (Ctrl-C again ends the running tasks)')
    else run.stop('kill', 'Interrupted')
  }
  const recipes: Plugin = {
    name: PLUGIN_NAME,
    apply(runner) {
      const tasks = new RecipeTasks(runner)
      runner.hooks.defineTasks.tapPromise(PLUGIN_NAME, (context) => {
        interrupts.handler = (count) => interrupt(context.run, count)
        return blamingMetadata(() => tasks.add(context, { build, names, nativeDeps: new Map() }))
      })
    },
  }
  const endpoints = build.graph.tasks.filter(({ dependents }) => dependents.length === 0)
  const plugins = [scheduler({ policies: { speed: weightedSpeed } }), diskMonitor({ watch: [] }), recipes]
  if (log.screen.isLive && log.verbosity.quiet < 3) {
    const { liveView } = await import('tapbake/plugins/reporter')
    plugins.push(liveView({ stream: log.screen.stdout as NodeJS.WriteStream }))
  }
  try {
    const result = await runPlugins(
      command,
      plugins,
      endpoints.map((task) => names.get(task) as string),
    )
    if (build.request.setscene !== 'only') log.log(LOG_LEVEL.note, tasksSummary(result))
    return { exitCode: Number(result.status !== 'succeeded'), failed: result.failed }
  } catch (error) {
    throw error instanceof ReportedError ? error.cause : error
  }
}

/** `--profile` for a command that runs no task. */
export async function runProfileOnly(command: Command, session: Session): Promise<void> {
  const stages: Plugin = {
    name: PLUGIN_NAME,
    apply(runner) {
      runner.hooks.defineTasks.tap(PLUGIN_NAME, ({ alias }) => {
        alias(PLUGIN_NAME, [])
        session.reportProfile(runner)
      })
    },
  }
  await runPlugins(command, [stages], [PLUGIN_NAME])
}
