// The flags of the `bitbake` command.
import type { Flag } from 'tapbake'

const [SHOW, TASKS, RUNNING, CONFIG, LOGGING, SERVER] = [
  'Looking without building:',
  'Choosing tasks:',
  'Running:',
  'Configuration:',
  'Logging:',
  'Resident server:',
]

export const FLAGS = {
  environment: {
    type: 'boolean',
    alias: 'e',
    group: SHOW,
    describe: 'Print the variables of the configuration or a target, with their history',
  },
  'show-versions': {
    type: 'boolean',
    alias: 's',
    group: SHOW,
    describe: 'List the latest and the preferred version of each recipe',
  },
  'parse-only': { type: 'boolean', alias: 'p', group: SHOW, describe: 'Parse the recipes and stop' },
  graphviz: {
    type: 'boolean',
    alias: 'g',
    group: SHOW,
    describe: 'Write the graph to task-depends.dot and pn-buildlist',
  },
  'dump-signatures': {
    type: 'string',
    alias: 'S',
    multiple: true,
    group: SHOW,
    describe: 'Write signature files: "none", or "printdiff" to compare them with earlier ones',
  },
  'revisions-changed': {
    type: 'boolean',
    group: SHOW,
    describe: 'Exit with 1 if a floating revision has moved upstream',
  },
  version: { type: 'boolean', group: SHOW, describe: 'Print the version' },
  help: { type: 'boolean', alias: 'h', group: SHOW, describe: 'Print this help' },

  cmd: { type: 'string', alias: 'c', group: TASKS, describe: 'The task to run (default: BB_DEFAULT_TASK, else build)' },
  force: { type: 'boolean', alias: 'f', group: TASKS, describe: 'Run the named tasks even if they are up to date' },
  'clear-stamp': {
    type: 'string',
    alias: 'C',
    group: TASKS,
    describe: 'Invalidate these tasks (comma-separated) of the targets, then build',
  },
  buildfile: { type: 'string', alias: 'b', group: TASKS, describe: 'Build this recipe file, without its dependencies' },
  runall: {
    type: 'string',
    multiple: true,
    group: TASKS,
    describe: 'Run this task in every recipe that the targets need',
  },
  runonly: {
    type: 'string',
    multiple: true,
    group: TASKS,
    describe: 'Of the tasks that the targets need, run only those of this name',
  },
  'no-setscene': { type: 'boolean', group: TASKS, describe: 'Restore nothing, and build what was restored before' },
  'skip-setscene': { type: 'boolean', group: TASKS, describe: 'Restore nothing, but keep what was restored before' },
  'setscene-only': { type: 'boolean', group: TASKS, describe: 'Only restore' },

  continue: {
    type: 'boolean',
    alias: 'k',
    group: RUNNING,
    describe: 'After a failure, build all that does not depend on it',
  },
  'dry-run': { type: 'boolean', alias: 'n', group: RUNNING, describe: 'List the tasks that would run' },
  profile: {
    type: 'boolean',
    alias: 'P',
    group: RUNNING,
    describe: 'Write bitbake-profile.json for Perfetto, and print where the time went',
  },

  read: { type: 'string', alias: 'r', multiple: true, group: CONFIG, describe: 'Read this file before bitbake.conf' },
  postread: {
    type: 'string',
    alias: 'R',
    multiple: true,
    group: CONFIG,
    describe: 'Read this file after bitbake.conf',
  },
  'ignore-deps': {
    type: 'string',
    alias: 'I',
    multiple: true,
    group: CONFIG,
    describe: 'Add a name to ASSUME_PROVIDED',
  },

  verbose: { type: 'boolean', alias: 'v', group: LOGGING, describe: 'Trace shell tasks, and print the notes of tasks' },
  debug: {
    type: 'boolean',
    alias: 'D',
    multiple: true,
    group: LOGGING,
    describe: 'Print debug messages; repeat for more',
  },
  quiet: { type: 'boolean', alias: 'q', multiple: true, group: LOGGING, describe: 'Print less; repeat for still less' },
  'log-domains': {
    type: 'string',
    alias: 'l',
    multiple: true,
    group: LOGGING,
    describe: 'Print the debug messages of one logger, such as Fetcher',
  },
  ui: {
    type: 'string',
    alias: 'u',
    group: LOGGING,
    describe: 'The user interface; knotty is the only one (default: BITBAKE_UI)',
  },
  'write-log': {
    type: 'string',
    alias: 'w',
    group: LOGGING,
    describe: 'Not supported: use tapbake --json for a log of events',
  },

  'server-only': { type: 'boolean', group: SERVER, describe: 'Start a server and leave it running' },
  bind: { type: 'string', alias: 'B', group: SERVER, describe: 'The host:port for the server to listen on' },
  'idle-timeout': {
    type: 'string',
    alias: 'T',
    group: SERVER,
    describe: 'Keep a server for this many idle seconds; -1 for ever',
  },
  'kill-server': { type: 'boolean', alias: 'm', group: SERVER, describe: 'Stop the server' },
  'status-only': { type: 'boolean', group: SERVER, describe: 'Exit with 0 if a server is running' },
  'remote-server': { type: 'string', group: SERVER, describe: 'The server to use (default: BBSERVER)' },
  token: { type: 'string', group: SERVER, describe: "The server's token (default: BBTOKEN)" },
  'observe-only': { type: 'boolean', group: SERVER, describe: 'Not supported' },
} as const satisfies Record<string, Flag>
