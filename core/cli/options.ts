// The core's own flags and commands, and the run options that the flags stand for.
import { UsageError } from '../errors.ts'
import type { Flag, Flags } from '../types/flags.ts'
import type { RunOptions } from '../types/run.ts'

export const GRAPH_FORMATS = ['dot', 'mermaid', 'json'] as const
export const COMMANDS = ['run', 'init', 'inspect', 'completion'] as const
const QUERIES = ['list', 'graph']

export const OPTIONS: Readonly<Record<string, Flag>> = {
  jobs: {
    type: 'string',
    alias: 'j',
    needs: 'a number',
    describe: 'Run this many tasks at once (default: processors)',
  },
  serial: { type: 'boolean', conflicts: QUERIES, describe: 'Finish each named task before the next one starts' },
  'keep-going': {
    type: 'boolean',
    alias: 'k',
    conflicts: QUERIES,
    describe: 'After a failure, run what does not depend on it',
  },
  force: {
    type: 'boolean',
    alias: 'f',
    conflicts: QUERIES,
    describe: 'Run the tasks and their dependencies even if up to date',
  },
  'dry-run': { type: 'boolean', alias: 'n', conflicts: QUERIES, describe: 'Show what would run, and run nothing' },
  config: { type: 'string', alias: 'c', needs: 'a file name', describe: 'Use this config file, not the nearest' },
  list: { type: 'boolean', alias: 'l', describe: 'List the tasks' },
  graph: {
    type: 'string',
    choices: GRAPH_FORMATS,
    takesNext: (word) => GRAPH_FORMATS.some((format) => format === word),
    conflicts: ['list'],
    describe: 'Print the task graph, as dot by default',
  },
  why: { type: 'boolean', conflicts: QUERIES, describe: 'Explain why the tasks would run, and run nothing' },
  json: { type: 'boolean', describe: 'Print one JSON event a line' },
  verbose: { type: 'boolean', alias: 'v', describe: 'Also print why each task starts, and what is up to date' },
  quiet: { type: 'boolean', alias: 'q', conflicts: ['verbose', 'json'], describe: 'Print only failures and warnings' },
  help: { type: 'boolean', alias: 'h', describe: 'Show this help' },
  version: { type: 'boolean', describe: 'Show the version' },
}

export function runOptionsFrom(flags: Flags): RunOptions {
  const jobs = flags.jobs === undefined ? undefined : Number(flags.jobs)
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs >= 1)) {
    throw new UsageError(`--jobs (-j) takes a whole number of at least 1, but got "${flags.jobs}".`)
  }
  const given = (name: string): true | undefined => (name in flags ? true : undefined)
  return {
    jobs,
    serial: given('serial'),
    keepGoing: given('keep-going'),
    force: given('force'),
    dryRun: given('dry-run'),
    why: given('why'),
    graphOnly: QUERIES.some(given),
    handleSignals: true,
  }
}
