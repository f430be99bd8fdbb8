import { createServer, type Socket } from 'node:net'
import type { Store } from '../../language/datastore/store.ts'
import { twinStores } from '../../language/datastore/store-copies.ts'
import { PythonGoneError, SocketChannel } from '../../python/channel.ts'
import { Connection, type Responder } from '../../python/connection.ts'
import type { Definitions } from '../../python/definitions.ts'
import { ReadAhead } from '../../python/read-ahead.ts'

/** Most forks only run a program, and never come for what was set aside for them. */
const MAX_UNCLAIMED = 1024

interface SetAside {
  readonly parent: Connection
  readonly stores: Map<number, Store>
  readonly definitions: Definitions
  readonly sentIngredients: number
}

/** Takes the connections of a host's own Python and of its forks, and knows which of them is being served. */
export class Switchboard {
  readonly readAhead = new ReadAhead()
  private own: { readonly socket: Socket; readonly channel: SocketChannel } | undefined
  private active: Connection | undefined
  private readonly setAside = new Map<number, SetAside>()
  private lastToken = 0

  constructor(private readonly responder: Omit<Responder, 'readAhead'>) {}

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

  /** Starts the conversation with the host's own Python, which holds these stores already. */
  begin(stores?: Map<number, Store>): void {
    this.active = this.connection(this.connected().channel, stores)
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
    this.setAside.set(token, {
      parent,
      stores: twinStores(parent.stores),
      definitions: parent.definitions.snapshot(),
      sentIngredients: parent.sentIngredients,
    })
    if (this.setAside.size > MAX_UNCLAIMED) this.setAside.delete(this.setAside.keys().next().value as number)
    return token
  }

  private connected(): NonNullable<Switchboard['own']> {
    if (!this.own) throw new Error('Python has not connected yet')
    return this.own
  }

  private connection(channel: SocketChannel, stores?: Map<number, Store>, definitions?: Definitions): Connection {
    return new Connection(channel, { ...this.responder, readAhead: this.readAhead }, stores, definitions)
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
    const connection = this.connection(channel, state.stores, state.definitions)
    connection.sentIngredients = state.sentIngredients
    this.serve(socket, channel, connection)
  }

  private serve(socket: Socket, channel: SocketChannel, connection: Connection): void {
    socket.on('data', (head: Buffer) => {
      const outer = this.active
      this.active = connection
      try {
        unlessGone(socket, () => channel.converse(head, () => connection.serve()))
      } finally {
        this.active = outer
      }
    })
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
