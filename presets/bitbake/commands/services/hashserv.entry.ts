import { resolve } from 'node:path'
import { logLine, stopSignal } from '../../services/daemon.ts'
import { hashService } from '../../services/hash-equivalence/service.ts'
import { runCommand, serve } from '../../services/rpc/server.ts'
import { commandLine, runMain } from '../tools/command-line.ts'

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
      'read-only': { alias: 'r', type: 'boolean', describe: 'Answer, but store nothing' },
    })
    .demandCommand(0, 0)
    .parse()
  if (options.database.includes('://')) throw new Error('Only SQLite files are supported: give --database a path')

  const service = hashService({ ...options, file: resolve(options.database), warn: logLine })
  const stopped = stopSignal()
  try {
    // A database that cannot be used should stop the server now, not fail its first client.
    await runCommand(service, 'get', { method: '', taskhash: '' })
    const server = await serve(service, options.bind, logLine)
    console.log(`Listening on ${server.address}`)
    await stopped
    await server.close()
  } finally {
    await service.close()
  }
})
