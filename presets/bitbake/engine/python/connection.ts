import { messageOf } from 'tapbake'
import { MetadataError, PythonError, type PythonFailure } from '../../errors.ts'
import { Store } from '../language/datastore/store.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { isPythonObject } from '../language/datastore/values.ts'
import type { Python } from '../language/python.ts'
import type { Confirmation } from './assumptions.ts'
import { type Channel, PythonGoneError } from './channel.ts'
import type { CompileAhead } from './compile-ahead.ts'
import { Definitions } from './definitions.ts'
import type { ReadAhead, ReadRun } from './read-ahead.ts'
import { Answers, type Read, readFor } from './reads.ts'
import { applyWrite, type Write } from './writes.ts'

type Queued = Write | readonly ['release', number[]] | readonly [news: 'changedFiles' | 'logged' | 'assumptionsFailed']
type Message =
  | readonly ['read', Queued[], store: number, key: string, wantsMore: boolean]
  | readonly ['call', Queued[], name: string, args: unknown[]]
  | readonly ['result', Queued[], unknown]
  | readonly ['error', Queued[], PythonFailure & { fromHost: boolean }]

/** What a connection needs of its host. */
export interface Responder {
  readonly readAhead: ReadAhead
  readonly compileAhead: CompileAhead
  respond(name: string, args: unknown[]): unknown
  /** Performs the reads that can have no effects, and leaves out the rest. */
  readQuietly(reads: readonly Read[], into: Answers): void
  changedFiles(): void
  /** A name that pure code relies on has been given another meaning. */
  assumptionsFailed(): void
}

/** What a process starts with. */
export interface Inheritance {
  /** The stores that Python holds proxies for. */
  readonly stores: Map<number, Store>
  readonly confirmation: Confirmation
  readonly lastId?: number
  readonly definitions?: Definitions
  readonly sentIngredients?: number
}

/** These calls run no code of a layer, or only what has been proved pure. */
const HARMLESS = /^bb\.(_inline:evaluate|methodpool:load|codeparser:\w+)$/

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
  readonly confirmation: Confirmation
  readonly stores = new Map<number, Store>()
  private readonly ids = new WeakMap<Store, number>()
  private lastId: number
  /** How many of the dialect's ingredients Python has. */
  sentIngredients: number
  /** A script's recipes stay in use while others are read. */
  keepsRecipes = false
  private confinement: 'kept' | 'refused' | undefined
  private posted: (readonly [target: string, args: unknown[]])[] = []
  private frame: Frame = { activity: '' }
  /** The host's own error, should Python let its stand-in come back. */
  private lastError: unknown
  private readonly objectKeys = new WeakMap<Datastore, number[]>()
  private readonly unusedObjects = new FinalizationRegistry<number>((key) => this.post('bb._wire:drop', key))

  constructor(
    private readonly channel: Channel,
    readonly host: Responder,
    { stores, confirmation, lastId = 0, definitions, sentIngredients = 0 }: Inheritance,
    /** True for a task and its forks, which start their conversations with the host. */
    readonly isTask = false,
  ) {
    this.confirmation = confirmation
    this.lastId = lastId
    this.sentIngredients = sentIngredients
    this.definitions = new Definitions(this, definitions)
    this.hold(stores)
  }

  /** Python has inherited proxies for these. */
  hold(stores: ReadonlyMap<number, Store>): void {
    for (const [id, store] of stores) {
      this.stores.set(id, store)
      this.ids.set(store, id)
      this.lastId = Math.max(this.lastId, id)
    }
  }

  /** For a fork that the process is about to make, and that is to see these stores in place of its parent's. */
  bequeath(stores: Map<number, Store>): Inheritance {
    const { lastId, sentIngredients } = this
    const [confirmation, definitions] = [this.confirmation.copy(), this.definitions.snapshot()]
    return { stores, confirmation, lastId, definitions, sentIngredients }
  }

  get isConfined(): boolean {
    return this.confinement !== undefined
  }

  /** Gives up, with undefined, before `work` runs any Python that could look outside `d` or leave something behind. */
  confined<Result>(work: () => Result): Result | undefined {
    const wasRefused = () => this.confinement === 'refused'
    this.confinement = 'kept'
    try {
      const result = work()
      return wasRefused() ? undefined : result
    } catch (error) {
      if (wasRefused()) return undefined
      throw error
    } finally {
      this.confinement = undefined
    }
  }

  refuseIfConfined(): void {
    if (!this.confinement) return
    this.confinement = 'refused'
    throw new MetadataError('This Python is not known to be pure')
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
    if (this.confinement && !HARMLESS.test(target)) this.refuseIfConfined()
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
      if (!answers.isRepeatable) frame.witness.disturbed()
    } else if (store.dialect.takesShortcuts) {
      answers.offerText(read)
      if (read.kind === 'overridden') answers.offerVariants(value as string[])
      else this.readAhead(store, read, wantsMore, answers)
    }
    this.shareIngredients(store)
    return answers
  }

  private readAhead(store: Store, read: Read, wantsMore: boolean, into: Answers): void {
    const { frame } = this
    if (frame.run && frame.runStore === store && !wantsMore) {
      frame.run.missed(read)
      return
    }
    frame.run = this.host.readAhead.run(frame.activity, read.key)
    frame.runStore = store
    this.host.readQuietly(frame.run.followers, into)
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
    this.confirmation.heardBack()
    for (const queued of queue) {
      if (queued[0] === 'release') {
        for (const id of queued[1] as number[]) this.stores.delete(id)
        continue
      }
      try {
        if (queued.length === 1) this.hear(queued[0])
        else this.write(queued as Write)
      } catch (error) {
        errors.push(error)
      }
    }
    if (errors.length) throw errors[0]
  }

  private hear(news: string): void {
    if (news === 'assumptionsFailed' && this.confirmation.hasFailed) return
    this.frame.witness?.disturbed()
    if (news === 'changedFiles') this.host.changedFiles()
    if (news !== 'assumptionsFailed') return
    this.confirmation.hasFailed = true
    this.host.assumptionsFailed()
  }

  private write(write: Write): void {
    const store = this.store(write[1])
    const { witness } = this.frame
    if (witness?.wrote) witness.wrote(store, write)
    else witness?.disturbed()
    if (witness?.isSpeculative) return
    const value = write[write.length - 1]
    if (!this.isTask && isPythonObject(value)) {
      this.unusedObjects.register(value, value.$object)
      this.objectKeys.set(store, [...(this.objectKeys.get(store) ?? []), value.$object])
    }
    applyWrite(store, write)
  }

  private store(id: number): Store {
    const store = this.stores.get(id)
    if (!store) throw new Error(`Python used datastore ${id}, which it had released`)
    return store
  }

  private takePosted(): unknown[] {
    const assumed = this.confirmation.takeUnsent()
    if (assumed) this.post('bb._assumptions:watch', assumed)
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
