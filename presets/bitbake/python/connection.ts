import { messageOf } from 'tapbake'
import { Store } from '../datastore/store.ts'
import { MetadataError, PythonError, type PythonFailure } from '../errors.ts'
import type { Python } from '../host/types.ts'
import { type Channel, PythonGoneError } from './channel.ts'
import { Definitions } from './definitions.ts'
import type { ReadAhead, ReadRun } from './read-ahead.ts'
import { readKey } from './reads.ts'
import { applyWrite, type Write } from './writes.ts'

type Queued = Write | readonly ['release', number[]] | readonly ['wroteFiles']
type Message =
  | readonly ['read', Queued[], store: number, key: string]
  | readonly ['call', Queued[], name: string, args: unknown[]]
  | readonly ['result', Queued[], unknown]
  | readonly ['error', Queued[], PythonFailure & { fromHost: boolean }]

/** What a connection needs of its host. */
export interface Responder {
  readonly readAhead: ReadAhead
  respond(name: string, args: unknown[]): unknown
  /** Reads the keys that can be had without running Python, and leaves out the rest. */
  readQuietly(store: Store, keys: readonly string[], into: Record<string, unknown>): void
  wroteFiles(): void
}

/** Watches one call into Python. */
export interface Witness {
  read(store: Store, key: string, value: unknown): void
  /** Python wrote, logged or called something. */
  disturbed(): void
}

interface Frame {
  /** Names what Python is doing, for learning its reads. */
  readonly activity: string
  readonly witness?: Witness
  run?: ReadRun
  runStore?: Store
}

/** The conversation with one Python process; lib/bb/_bridge.py is the other end. */
export class Connection implements Python {
  readonly definitions: Definitions
  private readonly ids = new WeakMap<Store, number>()
  private lastId = 0
  private posted: (readonly [target: string, args: unknown[]])[] = []
  private frame: Frame = { activity: '' }
  /** The host's own error, should Python let its stand-in come back. */
  private lastError: unknown

  constructor(
    private readonly channel: Channel,
    private readonly host: Responder,
    /** The stores that Python holds proxies for. */
    readonly stores = new Map<number, Store>(),
    definitions?: Definitions,
  ) {
    this.definitions = new Definitions(this, definitions)
    for (const [id, store] of stores) {
      this.ids.set(store, id)
      this.lastId = Math.max(this.lastId, id)
    }
  }

  call<Result = void>(target: string, ...args: unknown[]): Result {
    return this.exchange({ activity: target }, target, args)
  }

  /** Has Python make a call that cannot fail, just before whatever it does next. */
  post(target: string, ...args: unknown[]): void {
    this.posted.push([target, args])
  }

  /** Calls `target(store, ...args)`, sending along what this activity read first at other times. */
  callOn(store: Store, activity: string, target: string, ...args: unknown[]): void {
    const run = this.host.readAhead.run(activity, '')
    const known = Object.create(null)
    this.host.readQuietly(store, run.followers, known)
    this.exchange({ activity, run, runStore: store }, target, [store, ...args], known)
  }

  /** Calls `target(store, ...args)`. The witness sees every read but those in `known`. */
  callWitnessed<Result>(witness: Witness, known: object, target: string, store: Store, ...args: unknown[]): Result {
    return this.exchange({ activity: target, witness }, target, [store, ...args], known)
  }

  /** Answers one message that Python sent of its own accord. */
  serve(): void {
    this.answer(this.receive())
  }

  idOf(store: Store): number {
    const id = this.ids.get(store) ?? ++this.lastId
    this.ids.set(store, id)
    this.stores.set(id, store)
    return id
  }

  private exchange<Result>(frame: Frame, target: string, args: unknown[], known?: object): Result {
    const outer = this.frame
    this.frame = frame
    try {
      this.send(['call', target, this.takePosted(), args, known ?? null])
      while (true) {
        const message = this.receive()
        if (message[0] === 'result' || message[0] === 'error') {
          this.apply(message[1])
          if (message[0] === 'result') return message[2] as Result
          throw frame.witness && message[2].fromHost ? this.lastError : new PythonError(message[2])
        }
        this.answer(message)
      }
    } finally {
      this.frame = outer
    }
  }

  private answer(message: Message): void {
    try {
      this.apply(message[1])
      const result = message[0] === 'read' ? this.read(message[2], message[3]) : this.respond(message)
      this.send(['result', result ?? null, this.takePosted()])
    } catch (error) {
      if (error instanceof PythonGoneError) throw error
      this.lastError = error
      this.frame.witness?.disturbed()
      const text = error instanceof MetadataError ? error.message : ((error as Error).stack ?? messageOf(error))
      const description =
        error instanceof PythonError
          ? { original: error.failure.$object }
          : { name: (error as Error).name, message: text }
      this.send(['error', description, this.takePosted()])
    }
  }

  private respond(message: Message): unknown {
    if (message[0] !== 'call') throw new Error(`Python sent an unexpected ${message[0]}`)
    this.disturb()
    return this.host.respond(message[2], message[3])
  }

  private read(id: number, key: string): object {
    const { frame } = this
    const store = this.store(id)
    const values: Record<string, unknown> = Object.create(null)
    values[key] = readKey(store, key)
    if (frame.witness) {
      frame.witness.read(store, key, values[key])
    } else if (frame.run && frame.runStore === store) {
      frame.run.missed(key)
    } else {
      frame.run = this.host.readAhead.run(frame.activity, key)
      frame.runStore = store
      this.host.readQuietly(store, frame.run.followers, values)
    }
    return values
  }

  private disturb(): void {
    this.frame.witness?.disturbed()
    this.frame.run = undefined
  }

  /** One refused write does not lose those after it. */
  private apply(queue: readonly Queued[]): void {
    const errors: unknown[] = []
    for (const queued of queue) {
      if (queued[0] === 'release') {
        for (const id of queued[1] as number[]) this.stores.delete(id)
        continue
      }
      this.disturb()
      try {
        if (queued[0] === 'wroteFiles') this.host.wroteFiles()
        else applyWrite(this.store((queued as Write)[1]), queued as Write)
      } catch (error) {
        errors.push(error)
      }
    }
    if (errors.length) throw errors[0]
  }

  private store(id: number): Store {
    const store = this.stores.get(id)
    if (!store) throw new Error(`Python used datastore ${id}, which it had released`)
    return store
  }

  private takePosted(): unknown[] {
    const { posted } = this
    if (posted.length) this.posted = []
    return posted
  }

  private send(message: unknown[]): void {
    Store.serialiser = this
    this.channel.send(JSON.stringify(message))
  }

  private receive(): Message {
    const line = this.channel.receive()
    if (!line.includes('{"$store":')) return JSON.parse(line)
    return JSON.parse(line, (_, value) => (value?.$store === undefined ? value : this.store(value.$store)))
  }
}
