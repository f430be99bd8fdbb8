import { messageOf } from 'tapbake'
import { MetadataError, PythonError, type PythonFailure } from '../../errors.ts'
import { Store } from '../language/datastore/store.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { isPythonObject } from '../language/datastore/values.ts'
import type { Python } from '../language/python.ts'
import { type Channel, PythonGoneError } from './channel.ts'
import { Definitions } from './definitions.ts'
import type { ReadAhead, ReadRun } from './read-ahead.ts'
import { Answers, type Read, readFor } from './reads.ts'
import { applyWrite, type Write } from './writes.ts'

type Queued = Write | readonly ['release', number[]] | readonly ['wroteFiles']
type Message =
  | readonly ['read', Queued[], store: number, key: string, wantsMore: boolean]
  | readonly ['call', Queued[], name: string, args: unknown[]]
  | readonly ['result', Queued[], unknown]
  | readonly ['error', Queued[], PythonFailure & { fromHost: boolean }]

/** What a connection needs of its host. */
export interface Responder {
  readonly readAhead: ReadAhead
  respond(name: string, args: unknown[]): unknown
  /** Performs the reads that can have no effects, and leaves out the rest. */
  readQuietly(reads: readonly Read[], into: Answers): void
  wroteFiles(): void
}

/** Watches one call into Python. */
export interface Witness {
  /** Nobody has asked for this evaluation yet, so its writes and calls must not take effect. */
  readonly isSpeculative?: boolean
  read(store: Store, read: Read, value: unknown): void
  /** Without this, a write counts as a disturbance. */
  wrote?(store: Store, write: Write): void
  /** Python logged or called something. */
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
  /** True for a task, or another fork of the host's own Python. */
  readonly isFork: boolean
  private readonly ids = new WeakMap<Store, number>()
  private lastId = 0
  /** How many of the dialect's ingredients Python has. */
  sentIngredients = 0
  private posted: (readonly [target: string, args: unknown[]])[] = []
  private frame: Frame = { activity: '' }
  /** The host's own error, should Python let its stand-in come back. */
  private lastError: unknown
  private readonly objectKeys = new WeakMap<Datastore, number[]>()
  private readonly unusedObjects = new FinalizationRegistry<number>((key) => this.post('bb._wire:drop', key))

  constructor(
    private readonly channel: Channel,
    private readonly host: Responder,
    /** The stores that Python holds proxies for. */
    readonly stores = new Map<number, Store>(),
    definitions?: Definitions,
  ) {
    this.isFork = definitions !== undefined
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
    const known = new Answers(store)
    this.host.readQuietly(run.followers, known)
    this.shareIngredients(store)
    this.exchange({ activity, run, runStore: store }, target, [store, ...args], known)
  }

  /** Calls `target(store, ...args)`. The witness sees every read but those in `known`. */
  callWitnessed<Result>(
    witness: Witness,
    known: Answers | undefined,
    target: string,
    store: Store,
    ...args: unknown[]
  ): Result {
    this.shareIngredients(store)
    return this.exchange({ activity: target, witness }, target, [store, ...args], known)
  }

  retire(data: Datastore): void {
    const keys = this.objectKeys.get(data)
    if (keys) this.call('bb._bridge:hand_over', this.ids.get(data as Store), keys)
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

  private exchange<Result>(frame: Frame, target: string, args: unknown[], known?: Answers): Result {
    const outer = this.frame
    this.frame = frame
    try {
      this.send(['call', target, this.takePosted(), args, known ?? null])
      while (true) {
        const message = this.receive()
        if (message[0] === 'result' || message[0] === 'error') {
          this.apply(message[1])
          if (message[0] === 'result') return message[2] as Result
          throw target === 'bb._inline:evaluate' && message[2].fromHost ? this.lastError : new PythonError(message[2])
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
      const result =
        message[0] === 'read'
          ? this.read(this.store(message[2]), readFor(message[3]), message[4])
          : this.respond(message)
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
    this.frame.witness?.disturbed()
    if (this.frame.witness?.isSpeculative) throw new Error('Only reading is possible ahead of time')
    return this.host.respond(message[2], message[3])
  }

  private read(store: Store, read: Read, wantsMore: boolean): Answers {
    const { frame } = this
    const answers = frame.witness?.wrote ? new Answers(store, false) : new Answers(store)
    const value = answers.read(read)
    if (frame.witness) {
      frame.witness.read(store, read, value)
    } else if (frame.run && frame.runStore === store && !wantsMore) {
      frame.run.missed(read)
    } else {
      frame.run = this.host.readAhead.run(frame.activity, read.key)
      frame.runStore = store
      this.host.readQuietly(frame.run.followers, answers)
    }
    this.shareIngredients(store)
    return answers
  }

  /** Python needs these to tell which of its writes leave what it has read intact. */
  private shareIngredients({ dialect: { ingredients } }: Store): void {
    if (ingredients.length === this.sentIngredients) return
    this.post('bb._known:add_ingredients', ingredients.slice(this.sentIngredients))
    this.sentIngredients = ingredients.length
  }

  /** One refused write does not lose those after it. */
  private apply(queue: readonly Queued[]): void {
    const errors: unknown[] = []
    for (const queued of queue) {
      if (queued[0] === 'release') {
        for (const id of queued[1] as number[]) this.stores.delete(id)
        continue
      }
      try {
        if (queued[0] === 'wroteFiles') {
          this.frame.witness?.disturbed()
          this.host.wroteFiles()
        } else {
          this.write(queued as Write)
        }
      } catch (error) {
        errors.push(error)
      }
    }
    if (errors.length) throw errors[0]
  }

  private write(write: Write): void {
    const store = this.store(write[1])
    const { witness } = this.frame
    if (witness?.wrote) witness.wrote(store, write)
    else witness?.disturbed()
    if (witness?.isSpeculative) return
    const value = write[write.length - 1]
    if (!this.isFork && isPythonObject(value)) {
      this.unusedObjects.register(value, value.$object)
      // A witness may repeat the write in other stores, so the object is not this one's alone.
      if (!witness?.wrote) this.objectKeys.set(store, [...(this.objectKeys.get(store) ?? []), value.$object])
    }
    applyWrite(store, write)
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
