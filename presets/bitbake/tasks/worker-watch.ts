import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A socket's path holds about a hundred bytes. */
const LONGEST_TEMPORARY_FOLDER = 70

/**
 * Ties the lives of workers and of this process together. Each worker holds two connections that carry only a greeting:
 * - its `presence`, which closes when the worker ends, for whatever reason;
 * - its `lifeline`, which all that it starts inherit. When our end closes, even by SIGKILL, the kernel kills their group.
 */
export class WorkerWatch {
  readonly #folder = mkdtempSync(join(tmpdir().length > LONGEST_TEMPORARY_FOLDER ? '/tmp' : tmpdir(), 'tapbake-'))
  readonly #connections = new Set<Socket>()
  readonly #server = createServer((connection) => this.#accept(connection))
  readonly socket = join(this.#folder, 'workers')
  readonly listening = once(this.#server.listen(this.socket), 'listening')

  /** A worker is known by the ticket of its first task. */
  constructor(private readonly onEnd: (ticket: number) => void) {}

  #accept(connection: Socket): void {
    let greeting = ''
    this.#connections.add(connection)
    connection.on('data', (text) => {
      greeting += text
    })
    connection.on('error', () => connection.destroy())
    connection.on('close', () => {
      this.#connections.delete(connection)
      const [role, ticket] = greeting.split(' ')
      if (role === 'presence') this.onEnd(Number(ticket))
    })
  }

  /** Also kills what finished tasks left running. */
  close(): void {
    this.#server.close()
    for (const connection of this.#connections) connection.destroy()
    rmSync(this.#folder, { recursive: true, force: true })
  }
}
