import { bindOptionalValues, COMMANDS, checkInvocation, type Invocation, OPTIONS, type RawFlags } from './options.ts'

/** Undefined when there is nothing left to do, as after `--help`. */
export async function parseCommandLine(words: readonly string[]): Promise<Invocation | undefined> {
  const args = bindOptionalValues(words)
  return parseEveryday(args) ?? (await import('./parse-with-yargs.ts')).parseWithYargs(args)
}

/** Task names, switches, `-j N` and `-c FILE` are most command lines. Loading yargs for them would add half to a short run. */
export function parseEveryday(args: readonly string[]): Invocation | undefined {
  const tasks: string[] = []
  const flags: Record<string, string | boolean> = {}
  for (let index = 0; index < args.length; index++) {
    const arg = args[index] as string
    const jobs = /^(?:-j|--jobs[= ]|-j )(\d+)$/.exec(/^(-j|--jobs)$/.test(arg) ? `${arg} ${args[++index]}` : arg)
    const [name, option] =
      Object.entries(OPTIONS).find(
        ([long, spec]) => arg === `--${long}` || ('alias' in spec && arg === `-${spec.alias}`),
      ) ?? []
    if (jobs) flags.jobs = jobs[1] as string
    else if (name && option?.type === 'boolean') flags[name] = true
    else if (name === 'config' && /^[^-]/.test(args[index + 1] ?? '')) flags.config = args[++index] as string
    else if (arg.startsWith('-')) return undefined
    else tasks.push(arg)
  }
  if (COMMANDS.some((command) => command === tasks[0])) return undefined
  return checkInvocation('run', tasks, flags as RawFlags)
}
