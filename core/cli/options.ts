import { UsageError } from '../errors.ts'
import { didYouMean } from '../support/suggest.ts'

export const GRAPH_FORMATS = ['dot', 'mermaid', 'json'] as const
export const COMMANDS = ['run', 'init', 'inspect', 'completion'] as const

export const OPTIONS = {
  jobs: { type: 'string', alias: 'j', describe: 'Run this many tasks at once [default: processors]' },
  'keep-going': { type: 'boolean', alias: 'k', describe: 'After a failure, run what does not depend on it' },
  force: { type: 'boolean', alias: 'f', describe: 'Run the tasks and their dependencies even if up to date' },
  'dry-run': { type: 'boolean', alias: 'n', describe: 'Show what would run, and run nothing' },
  config: { type: 'string', alias: 'c', describe: 'Use this config file in place of the nearest one' },
  watch: { type: 'boolean', alias: 'w', describe: 'Run again when an input or the config changes' },
  list: { type: 'boolean', alias: 'l', describe: 'List the tasks' },
  graph: { type: 'string', describe: 'Print the task graph as dot (default), mermaid or json' },
  why: { type: 'boolean', describe: 'Explain why the tasks would run, and run nothing' },
  json: { type: 'boolean', describe: 'Print one JSON event a line' },
  profile: {
    type: 'string',
    describe: 'Print the critical path, and write a trace to FILE.json [default: .tapbake/profile.json]',
  },
  report: { type: 'string', describe: 'Write an HTML report of the run to this file' },
} as const

type Options = typeof OPTIONS
export type RawFlags = { -readonly [Name in keyof Options]?: Options[Name]['type'] extends 'string' ? string : boolean }

export interface Invocation extends Omit<RawFlags, 'jobs' | 'graph'> {
  readonly command: 'run' | 'init' | 'inspect'
  readonly tasks: readonly string[]
  readonly jobs?: number | undefined
  readonly graph?: (typeof GRAPH_FORMATS)[number] | undefined
}

const EXCLUSIVE = ['list', 'graph', 'why', 'watch'] as const
const ONLY_FOR_RUNS = ['report', 'profile', 'force', 'dry-run', 'keep-going'] as const
const FLAGS_OF_COMMANDS = { init: [] as string[], inspect: ['config', 'json'] }

/** `--graph` and `--profile` take the next word only if it cannot be a task's name. */
export function bindOptionalValues(args: readonly string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length
  return args.map((arg, index) => {
    const next = args[index + 1] ?? ''
    if (index >= end) return arg
    if (arg === '--graph' && !GRAPH_FORMATS.some((format) => format === next)) return '--graph=dot'
    return arg === '--profile' && !next.endsWith('.json') ? '--profile=' : arg
  })
}

export function checkInvocation(command: Invocation['command'], tasks: readonly string[], flags: RawFlags): Invocation {
  const given = (name: string): boolean => ![undefined, false].includes(flags[name as keyof RawFlags] as boolean)
  const jobs = flags.jobs === undefined ? undefined : Number(flags.jobs)
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs >= 1)) {
    throw new UsageError(`--jobs (-j) takes a whole number of at least 1, but got "${flags.jobs}".`)
  }
  const graph = GRAPH_FORMATS.find((format) => format === flags.graph)
  if (flags.graph !== undefined && !graph) {
    throw new UsageError(
      `--graph takes dot, mermaid or json, not "${flags.graph}".${didYouMean(flags.graph, GRAPH_FORMATS)}`,
    )
  }
  for (const name of ['config', 'report'] as const) {
    if (flags[name] === '') throw new UsageError(`--${name} needs a file name.`)
  }
  const [mode, other] = EXCLUSIVE.filter(given)
  const clash = other ?? (mode === 'list' || mode === 'graph' ? ONLY_FOR_RUNS.find(given) : undefined)
  if (clash) throw new UsageError(`--${mode} and --${clash} cannot be used together.`)
  if (command !== 'run') {
    const stray = Object.keys(OPTIONS).find((name) => given(name) && !FLAGS_OF_COMMANDS[command].includes(name))
    const word = stray ? `--${stray}` : tasks[0]
    if (word !== undefined) {
      throw new UsageError(
        `\`tapbake ${command}\` does not take ${word}. \`tapbake run ${command}\` runs a task of that name.`,
      )
    }
  }
  return { ...flags, command, tasks, jobs, graph }
}
