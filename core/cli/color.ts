// Tasks write to a pipe, where programs drop their colours. On a terminal, this asks them to keep them.
import type { Plugin } from '../types/runner.ts'
import type { Command } from '../types/task.ts'

const NAME = 'command-line-color'
/** Escapes, quoted text, copies of descriptors, `/dev/null` and `||`. */
const TAKES_NO_OUTPUT = /\\.|'[^']*'|"(?:[^"\\`$]|\\.|\$(?!\())*"|>&[\d-]|>\s*\/dev\/null|\|\|/gs

export function showsColor({ env, stdout }: NodeJS.Process): boolean {
  return stdout.isTTY === true && env.TERM !== 'dumb'
}

/** Colour codes must not reach a file or another program. */
export function takesOutput(line: string): boolean {
  return /[>|`]|\$\(/.test(line.replace(TAKES_NO_OUTPUT, ''))
}

export function keepColor(): Plugin {
  const colored = new WeakMap<Command['env'], Command['env']>()
  function withColor(command: Command): Command {
    const { argv, env, definition } = command
    if (definition.run === undefined || env.NO_COLOR || env.FORCE_COLOR !== undefined) return command
    if (/^-\w*c$/.test(argv[1] ?? '') && takesOutput(argv[2] ?? '')) return command
    // An environment that is frozen, and the same for many commands, is sent to the spawner once.
    if (!colored.has(env) || !Object.isFrozen(env)) colored.set(env, Object.freeze({ ...env, FORCE_COLOR: '1' }))
    return { ...command, env: colored.get(env) as Command['env'] }
  }
  // Before wrappers hide the shell line.
  const early = { name: NAME, stage: -2000, concernsWorker: () => false }
  return { name: NAME, apply: ({ hooks }) => hooks.prepareCommand.tap(early, withColor) }
}
