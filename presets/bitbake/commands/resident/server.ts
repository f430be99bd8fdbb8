import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, type Server, type Socket } from 'node:net'
import { Writable } from 'node:stream'
import { messageOf } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { buildDirectory } from '../../engine/metadata/layers/topdir.ts'
import { logLine } from '../../services/daemon.ts'
import { listenOn, parseAddress } from '../../services/rpc/address.ts'
import { Channel } from '../../services/rpc/channel.ts'
import { serial } from '../../services/serial.ts'
import { runBitbake } from '../bitbake/command.ts'
import type { ToScript } from '../tinfoil/protocol.ts'
import { serveSession } from '../tinfoil/session.ts'
import {
  admitClient,
  newSecret,
  type Reply,
  type Request,
  type RunRequest,
  type ScriptRequest,
  send,
} from './protocol.ts'
import { readRecord, type ServerRecord, serverFile } from './record.ts'
import { WarmMetadata } from './warm-metadata.ts'

export interface ResidentOptions {
  readonly topdir: string
  readonly bind?: string | undefined
  readonly token?: string | undefined
  readonly idleSeconds: number
}

const HANDSHAKE_MS = 30_000
const CHECK_MS = 500
const WAITING = 'Waiting for the server to finish an earlier command'

function reply(channel: Channel, message: Reply): void {
  send(channel, message)
}

function outputTo(channel: Channel, stream: 'stdout' | 'stderr'): Writable {
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      reply(channel, { stream, data: chunk.toString('base64') })
      done()
    },
  })
}

/** Runs the `bitbake` commands of one build directory, one at a time. */
export class ResidentServer {
  readonly #token: string
  readonly #listeners: Server[] = []
  readonly #warm = new WarmMetadata()
  readonly #inTurn = serial()
  #idleSeconds: number
  #idleSince = Date.now()
  #clients = 0
  #commands = 0
  #endCommand: (() => void) | undefined
  #stopping = false

  constructor(
    private readonly options: ResidentOptions,
    /** Called once all is tidied away. Clients that asked for the stop are waiting for the process to end. */
    private readonly onStopped: () => void,
  ) {
    this.#token = options.token || newSecret()
    this.#idleSeconds = options.idleSeconds
  }

  async start(): Promise<ServerRecord> {
    const { topdir, bind } = this.options
    const bound = bind === undefined ? undefined : await this.#listen(bind)
    const record: ServerRecord = { version: 1, pid: process.pid, token: this.#token, bound }
    rmSync(serverFile(topdir, 'json'), { force: true })
    writeFileSync(serverFile(topdir, 'json'), `${JSON.stringify(record)}\n`, { mode: 0o600, flag: 'wx' })
    await this.#listen(`unix://${serverFile(topdir, 'sock')}`)
    chmodSync(serverFile(topdir, 'sock'), 0o600)
    setInterval(() => this.#stopIfUnwanted(), CHECK_MS)
    return record
  }

  /** Ends the running command's tasks too. */
  async stop(): Promise<void> {
    if (this.#stopping) return
    this.#stopping = true
    const ownsFiles = this.#isOnRecord()
    // Closing a socket removes its file, which by now may be another server's.
    if (ownsFiles) for (const listener of this.#listeners) listener.close()
    this.#endCommand?.()
    await this.#inTurn(() => this.#warm.discard())
    if (ownsFiles) rmSync(serverFile(this.options.topdir, 'json'), { force: true })
    this.onStopped()
  }

  /** False once the build directory has been removed, when nobody could reach this server to stop it. */
  #isOnRecord(): boolean {
    return readRecord(this.options.topdir)?.pid === process.pid
  }

  #stopIfUnwanted(): void {
    const expired = this.#idleSeconds >= 0 && Date.now() - this.#idleSince > this.#idleSeconds * 1000
    if (this.#clients === 0 && (expired || !this.#isOnRecord())) void this.stop()
  }

  #listen(address: string): Promise<string> {
    const listener = createServer({ noDelay: true, keepAlive: true }, (socket) => void this.#accept(socket))
    this.#listeners.push(listener)
    return listenOn(listener, parseAddress(address))
  }

  async #accept(socket: Socket): Promise<void> {
    const channel = Channel.overStream(socket)
    const impatience = setTimeout(() => channel.close(), HANDSHAKE_MS)
    this.#clients++
    try {
      if (!(await admitClient(channel, this.options.topdir, this.#token))) throw new Error('its token is wrong')
      const request = (await channel.receiveMessage()) as Request
      clearTimeout(impatience)
      this.#idleSeconds = request.idleSeconds ?? this.#idleSeconds
      if (request.kind === 'stop') return await this.stop().then(() => new Promise<never>(() => {}))
      if (request.kind === 'script') await this.#queueScript(channel, request)
      else reply(channel, { exitCode: request.kind === 'run' ? await this.#queue(channel, request) : 0 })
      if (request.kind !== 'status' || request.idleSeconds !== undefined) this.#idleSince = Date.now()
    } catch (error) {
      if (!channel.ended) logLine(`Dropped a client: ${messageOf(error)}`)
    } finally {
      clearTimeout(impatience)
      channel.close()
      this.#clients--
    }
  }

  async #queue(channel: Channel, request: RunRequest): Promise<number> {
    const stdout = Object.assign(outputTo(channel, 'stdout'), request.stdout)
    const stderr = Object.assign(outputTo(channel, 'stderr'), request.stderr)
    let interrupted = false
    // A command that is still waiting for its turn has nothing to wind down.
    let onInterrupt = () => channel.close()
    const interrupt = () => {
      interrupted = true
      onInterrupt()
    }
    const end = () => [interrupt(), interrupt()]
    void (async () => {
      for (;;) await channel.receive().then(interrupt)
    })().catch(end)

    if (this.#commands++ > 0) stderr.write(`NOTE: ${WAITING}\n`)
    return this.#inTurn(async () => {
      try {
        if (interrupted || this.#stopping) return 1
        this.#endCommand = end
        process.umask(request.umask)
        const { argv } = request
        const listen = (handler: () => void) => {
          onInterrupt = handler
        }
        const place = this.#placeOf(request)
        return await runBitbake({ argv, ...place, stdout, stderr, onInterrupt: listen, openMetadata: this.#warm.open })
      } finally {
        onInterrupt = () => {}
        // An interrupted command may have left the hosts busy, and holding the build directory's lock.
        if (interrupted && this.#endCommand) await this.#warm.discard()
        this.#endCommand = undefined
        this.#commands--
      }
    })
  }

  /** A tinfoil session has the server to itself for as long as it lasts. */
  async #queueScript(channel: Channel, request: ScriptRequest): Promise<void> {
    if (this.#commands++ > 0) send(channel, { log: { level: LOG_LEVEL.warning, message: WAITING } } satisfies ToScript)
    await this.#inTurn(async () => {
      try {
        if (channel.ended || this.#stopping) return
        this.#endCommand = () => channel.close()
        process.umask(request.umask)
        const wasShutDown = await serveSession(channel, { ...this.#placeOf(request), openMetadata: this.#warm.open })
        if (!wasShutDown) await this.#warm.discard()
      } finally {
        this.#endCommand = undefined
        this.#commands--
      }
    })
  }

  /** A client outside the build directory works as if it were in it. */
  #placeOf({ cwd, env }: RunRequest | ScriptRequest): Pick<RunRequest, 'cwd' | 'env'> {
    const { topdir } = this.options
    if (buildDirectory(cwd, env.BBPATH) === topdir) return { cwd, env }
    return { cwd: topdir, env: { ...env, PWD: topdir, BBPATH: process.env.BBPATH } }
  }
}
