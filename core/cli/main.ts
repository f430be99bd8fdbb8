// The `tapbake` command. The command line is read before the config, to find it, and again if plugins add to it.
import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { findConfig } from '../config/find.ts'
import { loadProject, type Project } from '../config/project.ts'
import { isBuildError, messageOf, PluginError, UsageError } from '../errors.ts'
import { CoreRunner } from '../runner.ts'
import { packagePath } from '../support/package-root.ts'
import { settled } from '../support/unsettled.ts'
import type { Plugin, Subcommand } from '../types/runner.ts'
import { COMPLETION_FLAG, completion, completionsFor } from './completion.ts'
import { Grammar, type Request } from './grammar.ts'
import { helpText } from './help.ts'
import { runOptionsFrom } from './options.ts'
import { chooseOutput, reserveStdout } from './output.ts'
import { definitionsOf, runTasks } from './run-tasks.ts'

type Print = (text: string) => void

const CORE_COMMANDS: Readonly<Record<string, Subcommand>> = {
  inspect: {
    describe: 'Show the resolved config, its plugins and their taps',
    flags: { json: { type: 'boolean', describe: 'Print it as JSON' } },
    run: async ({ runner, print }) =>
      print((await import('./inspect.ts')).inspect(runner as CoreRunner, runner.flags.json === true)),
  },
  completion,
}

/** Resolves with the exit code. */
export async function main(args: readonly string[]): Promise<number> {
  const basic = await Grammar.of(CORE_COMMANDS, [])
  if (args[0] === COMPLETION_FLAG) return complete(args.slice(2), basic)
  const early = await basic.parse(args)
  const { flags, command } = early
  if (flags.version) return printVersion()
  if (flags.help) return printHelp(args, basic, early)
  if (command?.value.standalone) return runStandalone(basic, early)
  // A supervisor must outlive a broken config, so it comes first if it can.
  const supervised = early.unknown.length === 0 ? supervise(args, basic, early) : undefined
  if (supervised) return supervised

  const isQuery =
    command === basic.commands.get('inspect') || ['json', 'list', 'graph', 'why'].some((key) => key in flags)
  const print: Print = isQuery ? reserveStdout() : (text) => void process.stdout.write(text)
  const project = await loadProject({ configFile: configFileOf(early, basic) })
  const grammar = await grammarOf(project, basic)
  const isConfigTask = (name: string): boolean => name in project.resolver.tasks
  let request = grammar === basic && !command ? early : await grammar.parse(args, isConfigTask)
  grammar.rejectUnknown(request)
  const supervisedLate = supervise(args, grammar, request)
  if (supervisedLate) return supervisedLate

  const runner = await startRunner(project, grammar, request, print)
  if (request.command?.owner !== undefined && (await definitionsOf(runner, request.words.slice(0, 1)))) {
    request = await grammar.parse(args, () => true)
    grammar.rejectUnknown(request)
  }
  return request.command ? runCommand(runner, grammar, request, print) : runTasks(runner, grammar, request, print)
}

async function grammarOf({ resolver }: Project, basic: Grammar): Promise<Grammar> {
  const plugins = [...resolver.plugins.values()].flatMap(({ plugin }): Plugin[] => (plugin.commandLine ? [plugin] : []))
  return plugins.length > 0 ? Grammar.of(CORE_COMMANDS, plugins) : basic
}

/** Where there is no config, no plugin could know an unknown flag, and that is the better error. */
function configFileOf(request: Request, grammar: Grammar): string {
  try {
    return (request.flags.config as string | undefined) ?? findConfig(process.cwd())
  } catch (error) {
    grammar.rejectUnknown(request)
    throw error
  }
}

function supervise(args: readonly string[], grammar: Grammar, request: Request): Promise<number> | undefined {
  if (request.command) return undefined
  runOptionsFrom(request.flags)
  for (const name in request.flags) {
    const { value } = grammar.flags.get(name) ?? {}
    if (!value?.supervise) continue
    const file = configFileOf(request, grammar)
    if (!existsSync(file)) throw new UsageError(`${file}: there is no such config file.`)
    const supervised = value.supervise({ args, configFile: resolve(file) })
    if (supervised) return supervised
  }
  return undefined
}

async function startRunner(project: Project, grammar: Grammar, request: Request, print: Print): Promise<CoreRunner> {
  const { flags, command } = request
  for (const name in flags) {
    const { owner, unlisted } = grammar.flags.get(name) ?? {}
    if (owner && unlisted && !command) await project.resolver.addForFlag(name, owner, process.cwd())
  }
  // `inspect` shows the config as it is.
  if (!command || command.owner) await chooseOutput(project.resolver, command ? {} : flags, print)
  return CoreRunner.create(project, { flags })
}

async function runStandalone(grammar: Grammar, request: Request): Promise<number> {
  grammar.rejectUnknown(request)
  const runner = await CoreRunner.create(await loadProject({ config: {} }), { flags: request.flags })
  return runCommand(runner, grammar, request, (text) => void process.stdout.write(text))
}

async function runCommand(runner: CoreRunner, grammar: Grammar, request: Request, print: Print): Promise<number> {
  const command = request.command as NonNullable<Request['command']>
  const [name, ...args] = [...request.words, ...request.rest]
  const taken = grammar.tableOf(command)
  const flag = Object.keys(request.flags).find((key) => !taken[key])
  const stray = flag ? `--${flag}` : command.value.args === undefined ? args[0] : undefined
  if (stray !== undefined) {
    throw new UsageError(
      `\`tapbake ${name}\` does not take ${stray}. \`tapbake run ${name}\` runs a task of that name.`,
    )
  }
  try {
    const exitCode = await settled(command.value.run({ runner, args, print }))
    return typeof exitCode === 'number' ? exitCode : 0
  } catch (error) {
    if (isBuildError(error) || command.owner === undefined) throw error
    throw new PluginError({ plugin: command.owner, hook: `its command "${name}"` }, error)
  }
}

function printVersion(): number {
  process.stdout.write(`tapbake ${JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version}\n`)
  return 0
}

async function printHelp(args: readonly string[], basic: Grammar, early: Request): Promise<number> {
  const print = reserveStdout()
  let [grammar, request] = [basic, early]
  try {
    const project = await loadProject({ configFile: early.flags.config as string | undefined })
    grammar = await grammarOf(project, basic)
    request = await grammar.parse(args, (name) => name in project.resolver.tasks)
  } catch (error) {
    const text = messageOf(error)
    if (!text.startsWith('No tapbake config')) process.stderr.write(`tapbake: plugins' options are left out: ${text}\n`)
  }
  print(await helpText(grammar, request))
  return 0
}

async function complete(words: readonly string[], basic: Grammar): Promise<number> {
  const print = reserveStdout()
  const at = words.findIndex((word) => word === '-c' || word === '--config')
  let [grammar, runner] = [basic, undefined as CoreRunner | undefined]
  try {
    const project = await loadProject({ configFile: at < 0 ? undefined : words[at + 1] })
    grammar = await grammarOf(project, basic)
    runner = await CoreRunner.create(project, {})
  } catch {
    // A broken config just offers less.
  }
  print(await completionsFor(words, grammar, runner))
  return 0
}
