// Shell completion: the script that yargs writes, and the answers to it.
import { UsageError } from '../errors.ts'
import type { CoreRunner } from '../runner.ts'
import type { Subcommand } from '../types/runner.ts'
import type { Grammar } from './grammar.ts'

export const COMPLETION_FLAG = '--get-yargs-completions'
const SHELLS = ['bash', 'zsh']
/** Plugins may take long to list their tasks, and a prompt must not hang. */
const MOST_WAIT_MS = 3000

export const completion: Subcommand = {
  describe: 'Print a completion script for bash or zsh',
  args: '[bash|zsh]',
  standalone: true,
  complete: () => SHELLS,
  async run({ args: [shell] }) {
    if (shell !== undefined && !SHELLS.includes(shell)) {
      throw new UsageError(`There is completion for bash and zsh, but not for "${shell}".`)
    }
    if (shell) process.env.SHELL = shell
    const { default: yargs } = await import('yargs')
    yargs().scriptName('tapbake').showCompletionScript()
  },
}

/** `words` end with the one being typed. There is no runner if the config is missing or broken. */
export async function completionsFor(words: readonly string[], grammar: Grammar, runner?: CoreRunner): Promise<string> {
  const current = words.at(-1) ?? ''
  const choices = await choicesFor(words.slice(0, -1), current, grammar, runner)
  const zsh = process.env.SHELL?.includes('zsh')
  return [...new Set(choices)]
    .filter((choice) => choice.startsWith(current))
    .map((choice) => `${zsh ? choice.replaceAll(':', '\\:') : choice}\n`)
    .join('')
}

async function choicesFor(
  before: readonly string[],
  current: string,
  grammar: Grammar,
  runner: CoreRunner | undefined,
): Promise<readonly string[]> {
  if (before.includes('--')) return []
  const [first = ''] = before
  const command = runner?.config.tasks[first] ? undefined : grammar.commands.get(first)
  const table = command ? grammar.tableOf(command) : grammar.table()
  if (current.startsWith('-')) return Object.keys(table).map((name) => `--${name}`)
  const [, flag] =
    Object.entries(table).find(([name, { alias }]) => [`--${name}`, `-${alias}`].includes(before.at(-1) ?? '')) ?? []
  if (flag?.type === 'string') {
    const values = (runner && (await flag.complete?.(runner))) ?? flag.choices
    if (values || !flag.takesNext) return values ?? []
  }
  if (command) return (runner && (await command.value.complete?.(runner))) ?? []
  const listed = await runner?.lookUp([], AbortSignal.timeout(MOST_WAIT_MS)).catch(() => undefined)
  const tasks = listed?.map(({ name }) => name) ?? Object.keys(runner?.config.tasks ?? {})
  return before.length === 0 ? [...tasks, 'run', ...grammar.commands.keys()] : tasks
}
