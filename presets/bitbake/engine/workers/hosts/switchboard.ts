import { createServer, type Socket } from 'node:net'
import type { Store } from '../../language/datastore/store.ts'
import { snapshotStores } from '../../language/datastore/store-copies.ts'
import { Assumptions, Confirmation } from '../../python/assumptions.ts'
import type { Branch } from '../../python/branches.ts'
import { DescriptorChannel, PythonGoneError, SocketChannel } from '../../python/channel.ts'
import { CompileAhead } from '../../python/compile-ahead.ts'
import { Connection, type Inheritance, type Responder } from '../../python/connection.ts'
import { ReadAhead } from '../../python/read-ahead.ts'

/** Most forks only run a program, and never come for what was set aside for them. */
const MAX_UNCLAIMED = 1024

interface SetAside extends Inheritance {
  readonly parent: Connection
}

/** Takes the connections of a host's own Python and of its forks, and knows which of them is being served. */
export class Switchboard {
  readonly readAhead = new ReadAhead()
  private readonly assumptions = new Assumptions()
  private readonly responder: Responder
  private own: { readonly socket: Socket; readonly channel: SocketChannel } | undefined
  private active: Connection | undefined
  private readonly setAside = new Map<number, SetAside>()
  private lastToken = 0

  constructor(responder: Omit<Responder, 'readAhead' | 'compileAhead'>) {
    this.responder = { ...responder, readAhead: this.readAhead, compileAhead: new CompileAhead() }
  }

  get current(): Connection {
    if (!this.active) throw new Error('Python has not connected yet')
    return this.active
  }

  /** Resolves when the host's own Python has connected. */
  listen(address: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const server = createServer({ pauseOnConnect: true }, (socket) => {
        socket.on('error', () => socket.destroy())
        unlessGone(socket, () => this.accept(socket))
        if (this.own) resolve()
      })
      server.once('error', reject).listen({ path: address, backlog: 4096 })
    })
  }

  /** Starts the conversation with the host's own Python. */
  begin(): void {
    this.active = new Connection(this.connected().channel, this.responder, this.firstInheritance())
  }

  /** `from` is the Python that has just made the branch or, if another host's did, the stores that it holds. */
  connectTo({ incoming, outgoing }: Branch, from: Connection | Map<number, Store>): Connection {
    const inheritance = from instanceof Map ? this.firstInheritance(from) : from.bequeath(from.stores)
    return new Connection(new DescriptorChannel(incoming, outgoing), this.responder, inheritance)
  }

  /** Makes `connection` the current one meanwhile. */
  using<Result>(connection: Connection, work: () => Result): Result {
    const outer = this.active
    this.active = connection
    try {
      return work()
    } finally {
      this.active = outer
    }
  }

  /** From now on the host's own Python is the one that starts conversations, as forks do. It waits to be told. */
  serveOwn(): void {
    const { socket, channel } = this.connected()
    channel.converse(undefined, () => channel.send('true'))
    this.serve(socket, channel, this.current)
  }

  /** Keeps the present state of the calling process's datastores for the fork that it is about to make. */
  setAsideForFork(): number {
    const parent = this.current
    const token = ++this.lastToken
    this.setAside.set(token, { parent, ...parent.bequeath(snapshotStores(parent.stores)) })
    if (this.setAside.size > MAX_UNCLAIMED) this.setAside.delete(this.setAside.keys().next().value as number)
    return token
  }

  private connected(): NonNullable<Switchboard['own']> {
    if (!this.own) throw new Error('Python has not connected yet')
    return this.own
  }

  private firstInheritance(stores = new Map<number, Store>()): Inheritance {
    return { stores, confirmation: new Confirmation(this.assumptions) }
  }

  private accept(socket: Socket): void {
    const channel = new SocketChannel(socket)
    const token = Number(channel.receive())
    if (token === 0 && !this.own) {
      this.own = { socket, channel }
      return
    }
    const state = this.setAside.get(token)
    this.setAside.delete(token)
    if (!state) throw new PythonGoneError()
    channel.converse(undefined, () => channel.send('true'))
    this.serve(socket, channel, new Connection(channel, this.responder, state, true))
  }

  private serve(socket: Socket, channel: SocketChannel, connection: Connection): void {
    socket.on('data', (head: Buffer) =>
      this.using(connection, () => unlessGone(socket, () => channel.converse(head, () => connection.serve()))),
    )
    socket.once('close', () => {
      for (const [token, { parent }] of this.setAside) if (parent === connection) this.setAside.delete(token)
    })
    socket.resume()
  }
}

/** A fork may be killed at any moment, which is no fault of the host's. */
function unlessGone(socket: Socket, talk: () => void): void {
  try {
    talk()
  } catch (error) {
    if (!(error instanceof PythonGoneError)) throw error
    socket.destroy()
  }
}
