import { resolve } from 'node:path'
import satisfies from 'semver/functions/satisfies.js'
import { UsageError } from 'tapbake'
import { stopSignal, warningsAt } from '../../services/daemon.ts'
import { ALL_PERMISSIONS, parsePermissions } from '../../services/hash-equivalence/access.ts'
import { hashService } from '../../services/hash-equivalence/service.ts'
import { runCommand, serve } from '../../services/rpc/server.ts'
import { commandLine } from '../tools/command-line.ts'
import { runMain } from '../tools/run-main.ts'

await runMain(async () => {
  const { env } = process
  const options = await commandLine('bitbake-hashserv')
    .usage('$0 [options]\n\nRuns a hash equivalence server until it is interrupted.')
    .options({
      bind: {
        alias: 'b',
        type: 'string',
        default: env.HASHSERVER_BIND ?? 'unix://./hashserve.sock',
        describe: 'unix://PATH, HOST:PORT or ws://HOST:PORT',
      },
      database: { alias: 'd', type: 'string', default: env.HASHSERVER_DB ?? 'hashserv.db', describe: 'SQLite file' },
      upstream: {
        alias: 'u',
        type: 'string',
        default: env.HASHSERVER_UPSTREAM,
        describe: 'Server to ask what this one does not know',
      },
      'read-only': {
        alias: 'r',
        type: 'boolean',
        default: /^(1|true|yes)$/i.test(env.HASHSERVER_READ_ONLY ?? ''),
        describe: 'Answer, but store nothing',
      },
      log: {
        alias: 'l',
        type: 'string',
        default: env.HASHSERVER_LOG_LEVEL ?? 'WARNING',
        describe: 'ERROR and CRITICAL silence warnings',
      },
      'anon-perms': {
        type: 'string',
        default: env.HASHSERVER_ANON_PERMS ?? ALL_PERMISSIONS,
        describe: 'What a client may do without a login, or @none',
      },
      'admin-user': { type: 'string', default: env.HASHSERVER_ADMIN_USER, describe: 'An account that may do anything' },
      'admin-password': { type: 'string', describe: 'Its password. Default: $HASHSERVER_ADMIN_PASSWORD' },
      'db-username': { type: 'string', default: env.HASHSERVER_DB_USERNAME, describe: 'Unused: SQLite has no logins' },
      'db-password': { type: 'string', describe: 'Unused: SQLite has no logins' },
      reuseport: { type: 'boolean', describe: 'Let several servers share the port' },
    })
    .demandCommand(0, 0)
    .parse()
  if (options.database.includes('://')) throw new Error('Only SQLite files are supported: give --database a path')
  if (options.bind.startsWith('wss:'))
    throw new UsageError('The server has no TLS: bind to ws://, behind a proxy that has')
  const warn = warningsAt(options.log)
  if (options.dbUsername || options.dbPassword) warn('The database login is not used, since SQLite has none.')
  if (options.reuseport && !satisfies(process.version, '^22.12 || >=23.1'))
    throw new UsageError('--reuseport needs Node 22.12 or later')
  const [username, token] = [options.adminUser, options.adminPassword ?? env.HASHSERVER_ADMIN_PASSWORD]
  if (!username !== !token) throw new UsageError('--admin-user and --admin-password go together')
  const admin = username && token ? { username, token } : undefined
  const access = { anonymous: parsePermissions(options.anonPerms), admin }

  const service = hashService({ ...options, file: resolve(options.database), access, warn })
  const stopped = stopSignal()
  try {
    // A database that cannot be used should stop the server now, not fail its first client.
    await runCommand(service, 'get', { method: '', taskhash: '' })
    const server = await serve(service, options.bind, warn, { reusePort: options.reuseport })
    console.log(`Listening on ${server.address}`)
    await stopped
    await server.close()
  } finally {
    await service.close()
  }
})
