// What a run and the keeper say to each other: JSON lines, on one connection for each service that the run holds.
import type { Socket } from 'node:net'
import type { Command, Failure } from 'tapbake'

export type Readiness =
  | { readonly port: number }
  | { readonly url: string }
  | { readonly line: { readonly source: string; readonly flags: string; readonly literal?: string } }

export interface Launch {
  readonly command: Pick<Command, 'argv' | 'env' | 'cwd'>
  /** The command as the user wrote it. */
  readonly shown: string
  readonly ready: Readiness | undefined
  readonly logFile: string
}

export interface Claim {
  readonly name: string
  /** Equal for two runs that would start the same thing. */
  readonly key: string
  /** A process that holds the service too, for as long as it lives. */
  readonly watcher: number | undefined
}

/** One of the first three opens a connection. A connection that breaks lets go of its service. */
export type Request =
  | ({ readonly type: 'join' } & Claim)
  | ({ readonly type: 'start'; readonly launch: Launch } & Claim)
  /** The watcher lets go of all its services but these. */
  | { readonly type: 'keepOnly'; readonly watcher: number; readonly names: readonly string[] }
  /** The keeper closes the connection once the service has stopped, or at once if something else holds it. */
  | { readonly type: 'release'; readonly watcherToo: boolean }
  /** If the service is being stopped, it gets no more time. */
  | { readonly type: 'hurry' }

export type Notice =
  | { readonly type: 'heard' }
  /** To `join`: nothing runs under that key. */
  | { readonly type: 'absent' }
  | { readonly type: 'ready' }
  | { readonly type: 'line'; readonly text: string }
  | { readonly type: 'restarting' }
  | { readonly type: 'ended'; readonly failure: Failure | undefined }

export function send(socket: Socket, message: Request | Notice): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`)
}

export function receive<Message>(socket: Socket, listener: (message: Message) => void): void {
  let partial = ''
  socket.setEncoding('utf8').on('data', (text: string) => {
    const lines = (partial + text).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines) listener(JSON.parse(line))
  })
}
