import { createServer, type Server, type Socket } from 'node:net'
import { messageOf } from 'tapbake'
import type { RequestServer } from './types.ts'

type Handler = (...args: unknown[]) => unknown

/** The main thread's end of lib/bb/_requests.py. */
export class RequestSocket implements RequestServer {
  private readonly handlers = new Map<string, Handler>()
  private readonly sockets = new Set<Socket>()
  private readonly server: Server

  constructor(
    readonly address: string,
    /** Hears of failed notifications, which have nobody else to tell. */
    private readonly onFailure: (message: string) => void,
  ) {
    this.server = createServer((socket) => this.accept(socket)).listen({ path: address, backlog: 4096 })
  }

  serve<Args extends unknown[]>(name: string, handler: (...args: Args) => unknown): void {
    this.handlers.set(name, handler as Handler)
  }

  close(): void {
    this.server.close()
    for (const socket of this.sockets) socket.destroy()
  }

  private accept(socket: Socket): void {
    this.sockets.add(socket)
    socket.on('error', () => socket.destroy())
    socket.once('close', () => this.sockets.delete(socket))
    let unfinished = ''
    socket.setEncoding('latin1').on('data', (chunk: string) => {
      const lines = chunk.split('\n')
      lines[0] = unfinished + lines[0]
      unfinished = lines.pop() as string
      for (const line of lines) void this.handle(socket, line)
    })
  }

  private async handle(socket: Socket, line: string): Promise<void> {
    const [wantsAnswer, name, args]: [boolean, string, unknown[]] = JSON.parse(line)
    try {
      const handler = this.handlers.get(name)
      if (!handler) throw new Error(`"${name}" is not available in this command`)
      const result = await handler(...args)
      if (wantsAnswer) socket.write(`${JSON.stringify([true, result ?? null])}\n`)
    } catch (error) {
      const failure = { message: messageOf(error), data: (error as { data?: unknown } | undefined)?.data }
      if (wantsAnswer) socket.write(`${JSON.stringify([false, failure])}\n`)
      else this.onFailure(failure.message)
    }
  }
}
