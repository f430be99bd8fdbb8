// `--help`, for the command and for each subcommand.
import { formatHelp } from '../support/command-line.ts'
import { packagePath } from '../support/package-root.ts'
import type { Grammar, Request } from './grammar.ts'

const USAGE = `Usage: tapbake [options] [TASK...] [-- ARGUMENT...]

Runs the tasks, and what they depend on, from the nearest tapbake config.`

const EXAMPLES = {
  'tapbake test -j 4 -k': 'Four jobs, going on after a failure',
  'tapbake test -- --grep x': 'Pass arguments to "test"',
  "tapbake 'build:*'": 'Run every task whose name matches',
  'tapbake --why compile': 'What makes "compile" out of date?',
}

export function helpText(grammar: Grammar, { command, words }: Request): Promise<string> {
  if (command) {
    const { args, describe } = command.value
    const usage = `Usage: tapbake ${words[0]} [options]${args ? ` ${args}` : ''}\n\n${describe}`
    return formatHelp({ usage, flags: grammar.tableOf(command) })
  }
  const commands = [...grammar.commands].map(([name, { value }]) => [name, value.describe])
  return formatHelp({
    usage: USAGE,
    commands: { run: 'Run tasks, even ones named like these commands', ...Object.fromEntries(commands) },
    flags: grammar.table(),
    examples: EXAMPLES,
    epilogue: `Exit codes: 0 success, 1 a task failed, 2 bad usage or config, 130 Ctrl-C.\nThe manual is in ${packagePath('docs')}`,
  })
}
