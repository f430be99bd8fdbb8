import { once } from 'node:events'
import { createServer, type Socket } from 'node:net'

/**
 * Ties the lives of workers and of this process together. Each worker holds two connections:
 * - its `presence`, which names its ticket once the worker leads a process group, and closes when the worker ends, for whatever reason;
 * - its `lifeline`, which its programs inherit. When our end closes, even by SIGKILL, the kernel kills their group.
 */
export class WorkerWatch {
  readonly #connections = new Set<Socket>()
  readonly #server = createServer((connection) => this.#accept(connection))
  readonly listening: Promise<unknown>

  /** A worker is known by the ticket of its first task. */
  constructor(
    readonly socket: string,
    private readonly onReady: (ticket: number) => void,
    private readonly onEnd: (ticket: number) => void,
  ) {
    this.listening = once(this.#server.listen(socket), 'listening')
  }

  #accept(connection: Socket): void {
    let ticket = ''
    this.#connections.add(connection)
    connection.on('data', (text) => {
      ticket += text
      if (ticket.endsWith('\n')) this.onReady(Number(ticket))
    })
    connection.on('error', () => connection.destroy())
    connection.on('close', () => {
      this.#connections.delete(connection)
      if (ticket) this.onEnd(Number(ticket))
    })
  }

  /** Also kills what finished tasks left running. */
  close(): void {
    this.#server.close()
    for (const connection of this.#connections) connection.destroy()
  }
}
