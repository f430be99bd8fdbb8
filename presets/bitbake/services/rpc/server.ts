import { createServer, type Server, type Socket } from 'node:net'
import * as v from 'valibot'
import { listenOn, parseAddress } from './address.ts'
import { Channel, LONGEST_MESSAGE } from './channel.ts'
import type { Protocol } from './client.ts'

export type Command = (argument: unknown) => unknown

/** What a client may ask for. */
export interface Offer {
  readonly commands: Readonly<Record<string, Command>>
  /** Commands after which each line is a question, until `END`. They get the lines that have arrived together. */
  readonly streams?: Readonly<Record<string, (lines: string[]) => Promise<string[]>>> | undefined
  /** Throws to refuse a command. */
  admit?(name: string): void
}

export interface Service extends Offer {
  readonly protocol: Protocol
  /** Called for each connection, where clients differ in what they may do. */
  offer?(): Offer
  close(): Promise<void>
}

export interface RunningServer {
  /** As a client writes it. */
  readonly address: string
  close(): Promise<void>
}

/** A command whose argument is checked first. */
export function command<Schema extends v.GenericSchema>(
  schema: Schema,
  run: (argument: v.InferOutput<Schema>) => unknown,
): Command {
  return (argument) => {
    const parsed = v.safeParse(schema, argument)
    if (parsed.success) return run(parsed.output)
    throw new Error(`${v.getDotPath(parsed.issues[0]) ?? 'the argument'}: ${parsed.issues[0].message}`)
  }
}

export async function runCommand(service: Offer, name: string, argument: unknown): Promise<unknown> {
  if (name === 'ping') return { alive: true }
  const run = Object.hasOwn(service.commands, name) ? service.commands[name] : undefined
  if (!run) throw new Error(`the command "${name}" is not supported`)
  return run(argument)
}

async function answerStream(channel: Channel, answer: (lines: string[]) => Promise<string[]>): Promise<void> {
  const isEnd = (line: string) => line === 'END' || line === ''
  channel.sendMessage('ok')
  for (let ended = false; !ended; ) {
    const lines = await channel.receiveSome(isEnd)
    ended = lines.some(isEnd)
    channel.send(ended ? [...(await answer(lines.slice(0, -1))), 'ok'] : await answer(lines))
  }
}

async function converse(channel: Channel, service: Service, onError: (message: string) => void): Promise<void> {
  if ((await channel.receive()).trim() !== service.protocol.greeting) return
  const headers = await channel.receiveBlock()
  if (headers.some((header) => /^needs-headers:\s*true/i.test(header))) channel.send([''])
  const offer = service.offer?.() ?? service
  for (;;) {
    const [name = '', argument] = Object.entries((await channel.receiveMessage()) ?? {})[0] ?? []
    let stream: ((lines: string[]) => Promise<string[]>) | undefined
    try {
      offer.admit?.(name)
      stream = offer.streams && Object.hasOwn(offer.streams, name) ? offer.streams[name] : undefined
      if (stream) await answerStream(channel, stream)
      else channel.sendMessage(await runCommand(offer, name, argument))
    } catch (error) {
      const { message } = error as Error
      if (!channel.ended) onError(`${name}: ${message}`)
      // In a stream, a client would take any line for an answer.
      if (stream) return
      channel.sendMessage({ 'invoke-error': { message } })
    }
  }
}

async function webSocketServer(accept: (channel: Channel) => void): Promise<Server> {
  const [http, { WebSocketServer }] = await Promise.all([import('node:http'), import('ws')])
  const sockets = new WebSocketServer({ noServer: true, maxPayload: LONGEST_MESSAGE })
  return http
    .createServer((_request, response) => response.writeHead(426).end())
    .on('upgrade', (request, socket, head) => {
      // Only browsers send an origin, and a web page has no business with a loopback service.
      if (request.headers.origin) socket.destroy()
      else sockets.handleUpgrade(request, socket, head, (client) => accept(Channel.overWebSocket(client)))
    })
}

/** Serves until closed, and then closes the service too. */
export async function serve(
  service: Service,
  at: string,
  onError: (message: string) => void,
  { reusePort = false } = {},
): Promise<RunningServer> {
  const accept = (channel: Channel) => {
    // A client that leaves or talks nonsense ends only its own connection.
    const hangUp = () => channel.close()
    converse(channel, service, onError).then(hangUp, hangUp)
  }
  const where = parseAddress(at)
  const server =
    where.kind === 'websocket'
      ? await webSocketServer(accept)
      : createServer({ noDelay: true, keepAlive: true }, (socket) => accept(Channel.overStream(socket)))
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  return {
    address: await listenOn(server, where, reusePort),
    async close() {
      const closed = new Promise((done) => server.close(done))
      for (const socket of sockets) socket.destroy()
      await closed
      await service.close()
    },
  }
}
