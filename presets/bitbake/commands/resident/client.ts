import { statSync } from 'node:fs'
import { packagePath, UsageError } from 'tapbake'
import { startDaemon } from '../../services/daemon.ts'
import { type Address, connectTo, parseAddress } from '../../services/rpc/address.ts'
import { Channel } from '../../services/rpc/channel.ts'
import type { Flags } from '../bitbake/arguments.ts'
import type { Invocation } from '../bitbake/command.ts'
import { findConfigFile } from '../config-file.ts'
import type { Output } from '../console/screen.ts'
import { changedPlugin } from './changed-plugins.ts'
import { greetServer, type Reply, type Request, send, type Terminal } from './protocol.ts'
import { readRecord, type ServerRecord, serverFile } from './record.ts'
import type { ResidentOptions } from './server.ts'

const HANDSHAKE_MS = 30_000
const FOR_EVER = -1

interface Connection {
  readonly channel: Channel
  readonly topdir: string
}

export function parseIdleSeconds(text: string | undefined): number | undefined {
  if (!text?.trim()) return undefined
  if (!Number.isFinite(Number(text))) {
    throw new UsageError(`The server's timeout (-T or BB_SERVER_TIMEOUT) is '${text}': give seconds, or -1 for none.`)
  }
  return Number(text)
}

export function startServer({ token, ...options }: ResidentOptions, env: Invocation['env']): Promise<ServerRecord> {
  return startDaemon({
    script: packagePath('dist/presets/bitbake/commands/resident/server.entry.cjs'),
    args: [JSON.stringify(options)],
    logFile: serverFile(options.topdir, 'log'),
    cwd: options.topdir,
    // Other users can read a command line.
    env: { ...env, BBTOKEN: token },
  })
}

/** The token of this user's server in `topdir`, if that is the server at `address`. */
function ownToken(topdir: string, address: Address): string | undefined {
  const record = readRecord(topdir)
  if (address.kind === 'unix') return address.path === serverFile(topdir, 'sock') ? record?.token : undefined
  const bound = record?.bound ? parseAddress(record.bound) : undefined
  if (bound?.kind !== 'tcp' || bound.port !== address.port) return undefined
  return [bound.host, 'localhost', '127.0.0.1'].includes(address.host) ? record?.token : undefined
}

/** Undefined if nothing listens there. */
async function connect(at: string, token: string | undefined): Promise<Connection | undefined> {
  const address = parseAddress(at)
  const socket = await connectTo(address).catch(() => undefined)
  if (!socket) return undefined
  const channel = Channel.overStream(socket)
  const impatience = setTimeout(() => socket.destroy(new Error('it does not greet as a tapbake server')), HANDSHAKE_MS)
  try {
    return { channel, topdir: await greetServer(channel, (topdir) => token || ownToken(topdir, address)) }
  } catch (error) {
    // A server that is just stopping hangs up.
    if (socket.destroyed && !socket.errored?.message.includes('greet')) return undefined
    channel.close()
    throw new Error(`Cannot use the server at ${at}: ${(error as Error).message}`)
  } finally {
    clearTimeout(impatience)
  }
}

function reachServer(topdir: string, remote?: string, token?: string): Promise<Connection | undefined> {
  return remote ? connect(remote, token) : connect(`unix://${serverFile(topdir, 'sock')}`, undefined)
}

/** Passes on the server's output. Undefined if the connection ended without an exit code. */
async function ask({ channel }: Connection, request: Request, output: Invocation): Promise<number | undefined> {
  send(channel, request)
  for (;;) {
    const reply = (await channel.receiveMessage().catch(() => undefined)) as Reply | undefined
    if (!reply || 'exitCode' in reply) return reply?.exitCode
    output[reply.stream].write(Buffer.from(reply.data, 'base64'))
  }
}

async function run(server: Connection, invocation: Invocation, idleSeconds: number | undefined): Promise<number> {
  const { argv, cwd, env, stdout, stderr } = invocation
  const terminal = ({ isTTY = false, columns }: Output): Terminal => ({ isTTY, columns })
  let interrupted = false
  invocation.onInterrupt?.(() => {
    interrupted = true
    send(server.channel, {})
  })
  const world = { argv, cwd, env, umask: process.umask(), stdout: terminal(stdout), stderr: terminal(stderr) }
  const exitCode = await ask(server, { kind: 'run', idleSeconds, ...world }, invocation)
  if (exitCode !== undefined || interrupted) return exitCode ?? 1
  throw new Error(`The server ended during the command; see ${serverFile(server.topdir, 'log')}`)
}

/** Whether the server has an older version of a plugin. If so, hangs up, and the command runs without it. */
function isOutdated(
  { channel, topdir }: Connection,
  { cwd, env, stderr }: Pick<Invocation, 'cwd' | 'env' | 'stderr'>,
  isRemote: boolean,
): boolean {
  const configFile = findConfigFile({ cwd: isRemote ? topdir : cwd, env })
  const startedAt = configFile && statSync(serverFile(topdir, 'json'), { throwIfNoEntry: false })?.mtimeMs
  const changed = configFile && startedAt && changedPlugin(configFile, topdir, startedAt)
  if (!changed) return false
  channel.close()
  const problem = `${changed} has changed since the server started`
  if (isRemote) throw new Error(`${problem}. Stop it with bitbake -m, and start it again.`)
  stderr.write(`NOTE: ${problem}, so this command runs without it. bitbake -m stops it.\n`)
  return true
}

/** A connection for a tinfoil session. Undefined if no server is running, and BBSERVER names none. */
export async function openScriptSession(
  { cwd, env }: Pick<Invocation, 'cwd' | 'env'>,
  topdir: string,
): Promise<Channel | undefined> {
  const server = await reachServer(topdir, env.BBSERVER, env.BBTOKEN)
  if (env.BBSERVER && !server) throw new Error(`No server listens at ${env.BBSERVER} (BBSERVER)`)
  if (server && isOutdated(server, { cwd, env, stderr: process.stderr }, Boolean(env.BBSERVER))) return undefined
  if (server) send(server.channel, { kind: 'script', cwd, env, umask: process.umask() } satisfies Request)
  return server?.channel
}

/** Does what the command asks of a resident server. Undefined if there is none, and none is wanted. */
export async function useServer(invocation: Invocation, flags: Flags, topdir: string): Promise<number | undefined> {
  const { env, stdout } = invocation
  const remote = flags['remote-server'] || (flags['server-only'] ? undefined : env.BBSERVER)
  const token = flags.token || env.BBTOKEN
  const idleSeconds = parseIdleSeconds(flags['idle-timeout'] ?? env.BB_SERVER_TIMEOUT)
  if (remote && (flags.bind !== undefined || flags['server-only'])) {
    throw new UsageError('--server-only and -B start a server here, so they cannot go with a remote server.')
  }
  if (flags.bind !== undefined && parseAddress(flags.bind).kind !== 'tcp') throw new UsageError('-B needs HOST:PORT.')
  const reach = () => reachServer(topdir, remote, token)
  let server = await reach()

  if (flags['status-only'] || flags['kill-server']) {
    if (server) await ask(server, { kind: flags['kill-server'] ? 'stop' : 'status' }, invocation)
    const state = flags['kill-server'] ? 'has stopped' : 'is running'
    stdout.write(server ? `The server of ${server.topdir} ${state}.\n` : 'No server is running.\n')
    return server || flags['kill-server'] ? 0 : 1
  }
  if (remote && !server) throw new Error(`No server listens at ${remote} (BBSERVER or --remote-server)`)

  if (server && flags.bind !== undefined && !isBoundTo(readRecord(topdir), flags.bind)) {
    throw new Error(`A server is running here already, but not on ${flags.bind}. Stop it with bitbake -m.`)
  }
  if (server && !flags['server-only'] && isOutdated(server, invocation, Boolean(remote))) return undefined
  if (!server) {
    if (!flags['server-only'] && flags.bind === undefined && !idleSeconds) return undefined
    // It must not expire before this command reaches it, so the limit comes with the request.
    await startServer(
      { topdir, bind: flags.bind, token, idleSeconds: idleSeconds ? HANDSHAKE_MS / 1000 : FOR_EVER },
      env,
    )
    server = await reach()
    if (!server) throw new Error(`The server stopped at once; see ${serverFile(topdir, 'log')}`)
  }
  if (!flags['server-only']) return run(server, invocation, idleSeconds)

  await ask(server, { kind: 'status', idleSeconds }, invocation)
  stdout.write(`The server is running. Its token is in ${serverFile(topdir, 'json')}\n`)
  const bound = readRecord(topdir)?.bound
  if (bound) stdout.write(`export BBSERVER=${bound}\n`)
  return 0
}

function isBoundTo(record: ServerRecord | undefined, bind: string): boolean {
  const portOf = (address: string) => Number(address.replace(/.*:/, ''))
  return record?.bound !== undefined && [0, portOf(record.bound)].includes(portOf(bind))
}
