// `bitbake-hashclient`: asks a hash equivalence server, prunes its database and manages its accounts.
import { text } from 'node:stream/consumers'
import { UsageError } from 'tapbake'
import { network } from 'tapbake/plugins/fetcher'
import { HASH_PROTOCOL, HashClient } from '../../../services/hash-equivalence/client.ts'
import { commandLine } from '../command-line.ts'
import { print, runMain } from '../run-main.ts'
import { printCounted, printJson, printTable, printUser, type User } from './printing.ts'
import { ping, stress } from './timing.ts'

interface Server {
  readonly address: string
  readonly login?: string
  readonly password?: string
  readonly become?: string
  readonly netrc: boolean
}

const word = (describe: string) => ({ type: 'string', demandOption: true, describe }) as const
const count = (describe: string, fallback: number) => ({ type: 'number', default: fallback, describe }) as const
const username = {
  alias: 'u',
  type: 'string',
  requiresArg: true,
  describe: 'The user (default: the one logged in)',
} as const
const namedUser = { ...username, demandOption: true, describe: 'The user' } as const
const permissions = { type: 'string', array: true, describe: '@read, @report, @db-admin, @user-admin or @all' } as const
const where = { alias: 'w', type: 'string', nargs: 2, describe: 'COLUMN VALUE; may be repeated' } as const

async function connect({ address, login, password, become, netrc }: Server): Promise<HashClient> {
  const saved = !login && netrc ? await network().savedLogin(address) : undefined
  const [name, token = ''] = saved && !saved.isDefault ? [saved.username, saved.password] : [login, password]
  return new HashClient(HASH_PROTOCOL, address, { login: name ? { username: name, token } : undefined, become })
}

/** Makes a command's handler. */
function asking<Options extends Server>(ask: (client: HashClient, options: Options) => Promise<unknown>) {
  return async (options: Options): Promise<void> => {
    const client = await connect(options)
    await ask(client, options).finally(() => client.close())
  }
}

/** yargs gives the words of all `--where` options as one list, though its types say a string. */
function conditions(given: string | readonly string[] = []): Record<string, string> {
  const words = [given].flat()
  if (words.length === 0 || words.length % 2) throw new UsageError('Say which rows, as pairs of COLUMN VALUE.')
  return Object.fromEntries(words.flatMap((column, at) => (at % 2 ? [] : [[column, words[at + 1]]])))
}

async function user(client: HashClient, command: string, argument: { username?: string; permissions?: string[] }) {
  const found = await client.invoke<User | null>(command, argument)
  if (!found)
    throw new Error(argument.username ? `There is no user ${argument.username}` : 'Log in, or name a user with -u')
  printUser(found)
}

async function markFromInput(client: HashClient, mark: string): Promise<void> {
  const lines = (await text(process.stdin)).split('\n').filter((line) => line.trim())
  const markings = lines.map((line) => JSON.stringify({ mark, where: conditions(line.trim().split(/\s+/)) }))
  const answers = await client.stream('gc-mark-stream', markings)
  print(`New hashes marked: ${answers.reduce((sum, answer) => sum + JSON.parse(answer).count, 0)}`)
}

async function showCollection(client: HashClient): Promise<void> {
  const { mark, keep, remove } = await client.invoke<{ mark: string | null; keep: number; remove: number }>('gc-status')
  if (mark) print(`Current Mark: ${mark}\nTotal hashes to keep: ${keep}\nTotal hashes to remove: ${remove}`)
  else print('No Garbage collection in progress')
}

async function showUsage(client: HashClient): Promise<void> {
  const { usage } = await client.invoke<{ usage: Record<string, { rows: number }> }>('get-db-usage')
  const tables = Object.keys(usage).sort()
  printTable(
    ['Table name', 'Rows'],
    tables.map((name) => [name, String(usage[name].rows)]),
  )
  print(`\nTotal rows: ${tables.reduce((sum, name) => sum + usage[name].rows, 0)}`)
}

void runMain(async () =>
  commandLine('bitbake-hashclient')
    .usage('$0 [options] <command>\n\nTalks to a hash equivalence server.')
    .options({
      address: {
        type: 'string',
        default: 'unix://./hashserve.sock',
        describe: 'unix://PATH, HOST:PORT, ws://... or wss://...',
      },
      login: { alias: 'l', type: 'string', requiresArg: true, describe: 'Log in as this user' },
      password: { alias: 'p', type: 'string', requiresArg: true, describe: "The user's token" },
      become: { alias: 'b', type: 'string', requiresArg: true, describe: 'Act as this user, if allowed' },
      netrc: { type: 'boolean', default: true, describe: 'Look for the address in ~/.netrc; --no-netrc does not' },
      log: { type: 'string', describe: 'Accepted for scripts; only errors are logged' },
    })
    .command(
      'get <method> <taskhash>',
      "Show a task hash's output and unihash",
      (parser) =>
        parser.positional('method', word('How outputs are hashed')).positional('taskhash', word('A task hash')),
      asking(async (client, { method, taskhash }) =>
        printJson(await client.invoke('get', { method, taskhash, all: true })),
      ),
    )
    .command(
      'get-outhash <method> <outhash> <taskhash>',
      'Show what is known of an output hash',
      (parser) =>
        parser
          .positional('method', word('How outputs are hashed'))
          .positional('outhash', word('An output hash'))
          .positional('taskhash', word('A task hash')),
      asking(async (client, { method, outhash, taskhash }) =>
        printJson(await client.invoke('get-outhash', { method, outhash, taskhash, with_unihash: true })),
      ),
    )
    .command(
      'unihash-exists <unihash>',
      'Print whether the server knows a unihash',
      (parser) =>
        parser
          .positional('unihash', word('A unihash'))
          .options({ quiet: { type: 'boolean', describe: 'Answer by exit status' } }),
      asking(async (client, { unihash, quiet }) => {
        const [exists] = await client.unihashesExist([unihash])
        if (quiet) process.exitCode = Number(!exists)
        else print(String(exists))
      }),
    )
    .command(
      'stats',
      "Show the server's request times",
      (parser) => parser.options({ reset: { type: 'boolean', describe: 'Start them afresh afterwards' } }),
      asking(async (client, { reset }) => printJson(await client.invoke(reset ? 'reset-stats' : 'get-stats', null))),
    )
    .command(
      'ping',
      'Time round trips to the server',
      (parser) =>
        parser.options({
          count: { alias: 'n', ...count('How many', 10) },
          quiet: { alias: 'q', type: 'boolean', describe: 'Print only the summary' },
        }),
      asking((client, options) => ping(client, options)),
    )
    .command(
      'stress',
      'Time many clients that ask at once',
      (parser) =>
        parser.options({
          clients: count('How many connections', 10),
          requests: count('How many questions each asks', 1000),
          report: { type: 'boolean', describe: 'Afterwards report outputs, so that the next run finds them' },
          'taskhash-seed': { type: 'string', default: '', describe: 'Text that the task hashes are made from' },
          'outhash-seed': { type: 'string', default: '', describe: 'Text that the output hashes are made from' },
        }),
      (options) => stress(() => connect(options), options),
    )
    .command(
      'remove',
      'Remove the rows that match',
      (parser) => parser.options({ where }),
      asking((client, options) =>
        printCounted('Removed % row(s)', client.invoke('remove', { where: conditions(options.where) })),
      ),
    )
    .command(
      'clean-unused <seconds>',
      'Remove outputs that no unihash uses',
      (parser) =>
        parser.positional('seconds', { type: 'number', demandOption: true, describe: 'Only those older than this' }),
      asking((client, { seconds }) =>
        printCounted('Removed % rows', client.invoke('clean-unused', { max_age_seconds: seconds })),
      ),
    )
    .command('get-db-usage', 'Count the rows of each table', (parser) => parser, asking(showUsage))
    .command(
      'get-db-query-columns',
      'List the columns that --where takes',
      (parser) => parser,
      asking(async (client) =>
        print((await client.invoke<{ columns: string[] }>('get-db-query-columns')).columns.sort().join('\n')),
      ),
    )
    .command('gc-status', 'Show what a sweep would keep and remove', (parser) => parser, asking(showCollection))
    .command(
      'gc-mark <mark>',
      'Mark the unihashes that match, to be kept',
      (parser) => parser.positional('mark', word('Names this collection')).options({ where }),
      asking((client, { mark, where: words }) =>
        printCounted('New hashes marked: %', client.invoke('gc-mark', { mark, where: conditions(words) })),
      ),
    )
    .command(
      'gc-mark-stream <mark>',
      'The same for each line of standard input, which has pairs of COLUMN VALUE',
      (parser) => parser.positional('mark', word('Names this collection')),
      asking((client, { mark }) => markFromInput(client, mark)),
    )
    .command(
      'gc-sweep <mark>',
      'Remove every unihash that lacks the mark',
      (parser) => parser.positional('mark', word('Names this collection')),
      asking((client, { mark }) => printCounted('Removed % rows', client.invoke('gc-sweep', { mark }))),
    )
    .command(
      'new-user [permissions..]',
      'Make an account, and print its token',
      (parser) => parser.positional('permissions', permissions).options({ username: namedUser }),
      asking((client, { username, permissions = [] }) => user(client, 'new-user', { username, permissions })),
    )
    .command(
      'set-user-perms [permissions..]',
      "Replace a user's permissions",
      (parser) => parser.positional('permissions', permissions).options({ username: namedUser }),
      asking((client, { username, permissions = [] }) => user(client, 'set-user-perms', { username, permissions })),
    )
    .command(
      'get-user',
      "Show a user's permissions",
      (parser) => parser.options({ username }),
      asking((client, { username }) => user(client, 'get-user', { username })),
    )
    .command(
      'refresh-token',
      'Give a user a new token',
      (parser) => parser.options({ username }),
      asking((client, { username }) => user(client, 'refresh-token', { username })),
    )
    .command(
      'delete-user',
      'Remove an account',
      (parser) => parser.options({ username: namedUser }),
      asking((client, { username }) => user(client, 'delete-user', { username })),
    )
    .command(
      'get-all-users',
      'List the accounts',
      (parser) => parser,
      asking(async (client) => {
        const { users } = await client.invoke<{ users: User[] }>('get-all-users')
        printTable(
          ['Username', 'Permissions'],
          users.map(({ username, permissions = [] }) => [username, permissions.join(' ')]),
        )
      }),
    )
    .demandCommand(1, 'Name a command.')
    .recommendCommands()
    .parse(),
)
