import { readFileSync } from 'node:fs'
import { UsageError } from '../errors.ts'
import { createRunner } from '../runner.ts'
import { packagePath } from '../support/package-root.ts'
import { didYouMean } from '../support/suggest.ts'
import { COMMANDS, checkInvocation, GRAPH_FORMATS, type Invocation, OPTIONS, type RawFlags } from './options.ts'

const COMPLETION_FLAG = '--get-yargs-completions'
const FLAGS = [...Object.keys(OPTIONS), 'help', 'version'].map((name) => `--${name}`)
const EPILOGUE = `Exit codes: 0 success, 1 a task failed, 2 bad usage or config, 130 Ctrl-C.
The manual is in ${packagePath('docs')}`

export async function parseWithYargs(args: readonly string[]): Promise<Invocation | undefined> {
  const { default: yargs } = await import('yargs')
  if (args[0] === COMPLETION_FLAG) return printCompletions(args.slice(2))
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  // yargs takes the word after a switch for its value if it is "true" or "false", unless told that it has none.
  const options = Object.entries(OPTIONS).map(([name, spec]) => [
    name,
    spec.type === 'boolean' ? { ...spec, nargs: 0 } : spec,
  ])
  const parser = yargs(args)
    .scriptName('tapbake')
    .parserConfiguration({
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'boolean-negation': false,
      'camel-case-expansion': false,
      'dot-notation': false,
      'duplicate-arguments-array': false,
      'populate--': true,
    })
    .usage('Usage: $0 [options] [TASK...]\n\nRuns the tasks, and what they depend on, from the nearest tapbake config.')
    .command('run', 'Run tasks, even ones named like these commands')
    .command('init', "Write a config, with package.json's scripts as tasks")
    .command('inspect', 'Show the resolved config, its plugins and their taps')
    .command('completion', 'Print a completion script for bash or zsh')
    .options(Object.fromEntries(options))
    .example('$0 test -j 4 -k', 'Four jobs, going on after a failure')
    .example('$0 --why compile', 'What makes "compile" out of date?')
    .example('$0 --graph mermaid all', 'Draw what "all" needs')
    .epilogue(EPILOGUE)
    .version(`tapbake ${version}`)
    .help(false)
    .option('help', { type: 'boolean', alias: 'h', describe: 'Show this help' })
    .wrap(Math.min(100, process.stdout.columns || 80))
    .exitProcess(false)
    .fail((message, error) => {
      throw new UsageError(message ?? error.message)
    })
  // yargs would read "-j4k" or "-cfile" as a row of letters.
  const parsed: Record<string, unknown> = await parser.parseAsync(args.flatMap(splitAttachedValue))
  if (parsed.version) return undefined
  if (parsed.help) return void parser.showHelp('log')
  rejectUnknownFlags(parsed)

  const words = parsed._ as string[]
  const command = COMMANDS.find((name) => name === words[0])
  const tasks = [...words.slice(command ? 1 : 0), ...((parsed['--'] as string[] | undefined) ?? [])]
  if (command === 'completion') {
    if (tasks[0] !== undefined && !['bash', 'zsh'].includes(tasks[0])) {
      throw new UsageError(`There is completion for bash and zsh, but not for "${tasks[0]}".`)
    }
    if (tasks[0]) process.env.SHELL = tasks[0]
    return void yargs().scriptName('tapbake').showCompletionScript()
  }
  const flags = Object.keys(OPTIONS).flatMap((name) => (parsed[name] === undefined ? [] : [[name, parsed[name]]]))
  return checkInvocation(command ?? 'run', tasks, Object.fromEntries(flags) as RawFlags)
}

function splitAttachedValue(arg: string): string[] {
  return /^(-[kfnwl]*[jc])=?(.+)$/.exec(arg)?.slice(1) ?? [arg]
}

function rejectUnknownFlags(parsed: Record<string, unknown>): void {
  const aliases = Object.values(OPTIONS).flatMap((spec) => ('alias' in spec ? spec.alias : []))
  const known = ['_', '--', '$0', 'h', 'help', 'version', ...Object.keys(OPTIONS), ...aliases]
  const unknown = Object.keys(parsed).find((name) => !known.includes(name))
  if (unknown === undefined) return
  const flag = unknown.length === 1 ? `-${unknown}` : `--${unknown}`
  throw new UsageError(`Unknown option ${flag}.${didYouMean(flag, FLAGS) || ' `tapbake --help` lists the options.'}`)
}

/** Answers the script that yargs writes. A broken config just offers no tasks. */
async function printCompletions(words: readonly string[]): Promise<undefined> {
  const [previous = '', current = ''] = ['', '', ...words].slice(-2)
  let choices: readonly string[]
  if (current.startsWith('-')) choices = FLAGS
  else if (['-c', '--config', '--report', '-j', '--jobs'].includes(previous)) choices = []
  else if (previous === '--graph') choices = GRAPH_FORMATS
  else {
    const at = words.findIndex((word) => word === '-c' || word === '--config')
    const runner = await createRunner({ configFile: at < 0 ? undefined : words[at + 1] }).catch(() => undefined)
    choices = [...Object.keys(runner?.config.tasks ?? {}), ...(words.length <= 1 ? COMMANDS : [])]
  }
  const zsh = process.env.SHELL?.includes('zsh')
  for (const choice of choices)
    if (choice.startsWith(current)) console.log(zsh ? choice.replaceAll(':', '\\:') : choice)
  return undefined
}
