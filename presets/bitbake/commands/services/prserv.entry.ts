import { once } from 'node:events'
import { lstatSync, mkdirSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { announce, startDaemon, stopSignal, warningsAt } from '../../services/daemon.ts'
import { prService } from '../../services/pr/service.ts'
import { type Address, connectTo, listenOn } from '../../services/rpc/address.ts'
import { type RunningServer, runCommand, type Service, serve } from '../../services/rpc/server.ts'
import { commandLine } from '../tools/command-line.ts'
import { runMain } from '../tools/run-main.ts'

/** Connecting here stops the service. Unlike a pid file, what a dead one leaves behind does no harm. */
function stopSocket(port: string): Address {
  const folder = join(tmpdir(), `tapbake-prserv-${process.getuid?.()}`)
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const { uid, mode } = lstatSync(folder)
  if (uid !== process.getuid?.() || mode & 0o077) throw new Error(`${folder} must be yours, and closed to others`)
  return { kind: 'unix', path: join(folder, `${port}.sock`) }
}

async function stop(port: string): Promise<void> {
  const socket = await connectTo(stopSocket(port)).catch(() => undefined)
  if (!socket) throw new Error(`You have no PR service running on port ${port}`)
  await once(socket.resume(), 'close')
}

async function runUntilStopped(service: Service, at: string, warn: (message: string) => void): Promise<void> {
  const control = createServer()
  const stopped = Promise.race([stopSignal(), once(control, 'connection')])
  let server: RunningServer | undefined
  async function start(): Promise<string> {
    // A database that cannot be used should stop the service now, not fail its first client.
    await runCommand(service, 'test-package', { version: '-', pkgarch: '-' })
    server = await serve(service, at, warn)
    await listenOn(control, stopSocket(server.address.replace(/.*:/, '')))
    return server.address
  }
  let asker: Socket | undefined
  try {
    console.log(`Listening on ${await announce(start())}`)
    asker = (await stopped)?.[0]
  } finally {
    await (server ?? service).close()
    control.close()
    asker?.destroy()
  }
}

await runMain(async () => {
  const options = await commandLine('bitbake-prserv')
    .usage('$0 [--start | --stop] [options]\n\nRuns a PR service, in the foreground unless --start is given.')
    .options({
      start: { type: 'boolean', describe: 'Run in the background', conflicts: 'stop' },
      stop: { type: 'boolean', describe: 'Stop your service on --port' },
      host: { type: 'string', default: '127.0.0.1', describe: 'Address to listen on' },
      port: { type: 'string', default: '8585', describe: 'Port to listen on; 0 picks a free one' },
      file: { alias: 'f', type: 'string', default: 'prserv.sqlite3', describe: 'SQLite file' },
      log: { alias: 'l', type: 'string', default: 'prserv.log', describe: 'Log file, with --start' },
      loglevel: { type: 'string', default: 'INFO', describe: 'ERROR and CRITICAL silence warnings' },
      upstream: { alias: 'u', type: 'string', default: process.env.PRSERV_UPSTREAM, describe: 'HOST:PORT to extend' },
      'read-only': { alias: 'r', type: 'boolean', describe: 'Answer, but store nothing' },
    })
    .demandCommand(0, 0)
    .parse()
  const { host, port } = options
  const warn = warningsAt(options.loglevel)
  if (options.stop) return stop(port)
  if (!options.start) {
    const service = prService({ ...options, file: resolve(options.file) })
    return runUntilStopped(service, `${host.includes(':') ? `[${host}]` : host}:${port}`, warn)
  }
  const [, script = '', ...args] = process.argv
  const daemon = { script, args: args.filter((arg) => !arg.startsWith('--start')), logFile: options.log }
  console.log(`Listening on ${await startDaemon<string>(daemon)}`)
})
