import { join, resolve } from 'node:path'
import type { ConfigResolver } from '../config/resolve.ts'
import { CoreRunner } from '../runner.ts'
import type { Plugin } from '../types/runner.ts'
import type { Invocation } from './options.ts'
import { bareOutput, jsonOutput, reserveStdout } from './output.ts'
import { parseCommandLine } from './parse.ts'
import { formatExplanations, formatGraph, formatList } from './views.ts'

/** Resolves with the exit code. */
export async function main(args: readonly string[]): Promise<number> {
  const invocation = await parseCommandLine(args)
  if (!invocation) return 0
  if (invocation.command === 'init') return (await import('./init.ts')).init(process.cwd())
  if (invocation.command === 'inspect') {
    const print = reserveStdout()
    const runner = await CoreRunner.create({ configFile: invocation.config })
    print((await import('./inspect.ts')).inspect(runner, invocation.json === true))
    return 0
  }
  if (!invocation.watch) return run(invocation, [])
  const { joinWatcher } = await import('./watch/watched-run.ts')
  const informant = joinWatcher()
  return informant ? run(invocation, [informant]) : (await import('./watch/watch.ts')).watch(args, invocation.config)
}

async function run(invocation: Invocation, plugins: Plugin[]): Promise<number> {
  const { tasks, json = false, list, graph, why, profile, report } = invocation
  const graphOnly = list === true || graph !== undefined
  const query = graphOnly || why === true
  const print = json || query ? reserveStdout() : undefined
  if (report) plugins.push((await import('./report/report.ts')).htmlReport(resolve(report)))

  const chooseOutput = (resolver: ConfigResolver): Promise<void> => {
    if (print) resolver.plugins.delete('reporter')
    if (print && json && !graphOnly) plugins.push(jsonOutput(print))
    else if (!resolver.plugins.has('reporter')) {
      plugins.push(bareOutput({ taskOutput: !query && !resolver.turnedOff.has('reporter') }))
    }
    return resolver.addPlugins(plugins, { label: 'the command line', prefix: '', folder: process.cwd() })
  }
  const runner = await CoreRunner.create({ configFile: invocation.config }, chooseOutput)
  const result = await runner.run(tasks, {
    jobs: invocation.jobs,
    keepGoing: invocation['keep-going'],
    force: invocation.force,
    dryRun: invocation['dry-run'],
    why,
    graphOnly,
    profile: profile === '' ? join(runner.stateDir, 'profile.json') : profile && resolve(profile),
    handleSignals: true,
  })
  if (result.status === 'interrupted') return result.exitCode
  if (list) print?.(formatList(result.tasks, json))
  else if (graph) print?.(formatGraph(result.tasks, json ? 'json' : graph))
  else if (why && !json) print?.(formatExplanations(result))
  return result.exitCode
}
