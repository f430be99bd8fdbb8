import { mkdir, rm } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { messageOf, type Run, type Runner, type Task } from 'tapbake'
import { type NetworkSettings, network } from 'tapbake/plugins/fetcher'
import { type Product, systemPath } from 'tapbake/plugins/signature'
import {
  type Blob,
  blobsOf,
  CorruptionError,
  decodeEntry,
  type Entry,
  encodeEntry,
  entryFrom,
  keyOf,
  listsKeyOf,
} from './entry.ts'
import { allSettled, limitTo } from './limit.ts'
import { copy, LocalStore } from './local-store.ts'
import type { Settings } from './options.ts'
import { RemoteStore, UnavailableError } from './remote-store.ts'

/** An entry whose contents have been checked and set aside, where no other run can evict them. */
export interface Hit {
  readonly entry: Entry
  /** One file for each of `blobsOf(entry)`. */
  readonly staged: readonly string[]
  readonly source: string
}

/** What a look-up needs to know of the task's outputs. */
export interface Destination {
  isOutput(path: string): boolean
  accepts(entry: Entry): Promise<boolean>
}

const TRANSFERS_AT_ONCE = 8
const MOST_INPUT_LISTS = 16

const distinct = (lists: string[][]): string[][] =>
  [...new Map(lists.map((list) => [list.join('\0'), list])).values()].slice(0, MOST_INPUT_LISTS)

/** The local and the remote cache of one run. A fault in either is a warning, never a failure. */
export class Shelf {
  readonly #runner: Runner
  readonly #maxSize: number
  readonly #dryRun: boolean
  readonly #local: LocalStore
  readonly #remote: RemoteStore | undefined
  readonly #staging: string
  readonly #transfer = limitTo(TRANSFERS_AT_ONCE)
  readonly #upload = limitTo(TRANSFERS_AT_ONCE)
  readonly #uploads: Promise<void>[] = []
  /** The keys of entries that stand alone, but that something at the outputs kept from being restored. */
  readonly #declined = new Set<string>()
  #warnedOfStoring = false

  constructor(runner: Runner, run: Run, { dir, maxSize, remote }: Settings) {
    this.#runner = runner
    this.#maxSize = maxSize
    this.#dryRun = Boolean(run.options.dryRun)
    this.#local = new LocalStore(dir === undefined ? join(runner.stateDir, 'cache') : resolve(runner.rootDir, dir))
    this.#staging = join(runner.stateDir, 'cache', 'staging')
    const token = remote?.token ?? runner.env.TAPBAKE_CACHE_TOKEN
    const surroundings = {
      network: (settings: NetworkSettings) =>
        runner.findPlugin('fetcher')?.network?.(settings) ?? network({ ...settings, env: runner.env }),
      signal: run.signal,
      warn: (message: string) => runner.warn(message),
    }
    this.#remote = remote && new RemoteStore({ ...remote, token }, surroundings)
  }

  async find(task: Task, taskHash: string, { isOutput, accepts }: Destination): Promise<Hit | undefined> {
    const key = keyOf(taskHash)
    for (const store of this.#stores) {
      const source = store instanceof LocalStore ? store.dir : store.address
      try {
        const text = await this.#transfer(() => store.readEntry(key))
        if (text === undefined) continue
        const entry = decodeEntry(text, key, isOutput)
        if (!(await accepts(entry))) {
          if (!entry.outputs.some(({ found }) => found)) this.#declined.add(key)
          continue
        }
        if (this.#dryRun) return { entry, staged: [], source }
        const staged = await this.#stage(entry, store instanceof RemoteStore ? store : undefined)
        if (store !== this.#local) this.#local.writeEntry(key, text)
        await this.#markUsed(entry)
        return { entry, staged, source }
      } catch (error) {
        // Contents that were evicted before their entry are an ordinary miss.
        if (error instanceof UnavailableError) continue
        this.#runner.warn(`Cannot restore it from the cache at ${source}: ${messageOf(error)}`, task)
      }
    }
    return undefined
  }

  async has(taskHash: string): Promise<boolean> {
    for (const store of this.#stores) if ((await this.#read(store, keyOf(taskHash))) !== undefined) return true
    return false
  }

  /** The inputs that runs of a task have found, here or elsewhere. They are only guesses, so a fault is a miss. */
  async inputLists(declaredHash: string): Promise<string[][]> {
    const key = listsKeyOf(declaredHash)
    const texts = await Promise.all(this.#stores.map((store) => this.#read(store, key)))
    const lists = texts.flatMap((text) => {
      try {
        return (text && decodeEntry(text, key, () => false).inputLists) || []
      } catch {
        return []
      }
    })
    return distinct(lists)
  }

  async store(task: Task, { hash, outputs, discovery }: Product, logFile: string | undefined): Promise<void> {
    if (this.#declined.has(keyOf(hash)) && outputs.some(({ found }) => found)) return
    const withoutLog = entryFrom({ key: keyOf(hash), outputs })
    if (!withoutLog) return this.#runner.warn('It is not cached: an output is a special or unreadable file.', task)
    const add = (path: string, expected?: string) =>
      this.#transfer(() =>
        this.#local.addBlob((copied) => copy(systemPath(path, this.#runner.rootDir), copied), expected),
      )
    try {
      const files = outputs.filter(({ kind, hardLinkTo, found }) => kind === 'file' && !hardLinkTo && !found)
      await allSettled(files.map(({ path, content }) => add(path, content)))
      await this.#publish({ ...withoutLog, log: logFile === undefined ? undefined : await add(logFile) })
      if (!discovery) return
      const inputLists = distinct([[...discovery.inputs], ...(await this.inputLists(discovery.declaredHash))])
      await this.#publish({ key: listsKeyOf(discovery.declaredHash), outputs: [], inputLists })
    } catch (error) {
      if (error instanceof CorruptionError)
        return this.#runner.warn('It is not cached: its outputs still change.', task)
      if (!this.#warnedOfStoring)
        this.#runner.warn(`Cannot store in the cache at ${this.#local.dir}: ${messageOf(error)}`)
      this.#warnedOfStoring = true
    }
  }

  async close(): Promise<void> {
    if (this.#dryRun) return
    await Promise.all(this.#uploads)
    try {
      await rm(this.#staging, { recursive: true, force: true })
      this.#local.trim(this.#maxSize)
    } catch (error) {
      this.#runner.warn(`Cannot trim the cache at ${this.#local.dir}: ${messageOf(error)}`)
    }
  }

  get #stores(): (LocalStore | RemoteStore)[] {
    return this.#remote ? [this.#local, this.#remote] : [this.#local]
  }

  #read(store: LocalStore | RemoteStore, key: string): Promise<string | undefined> {
    return this.#transfer(() => store.readEntry(key)).catch(() => undefined)
  }

  async #publish(entry: Entry): Promise<void> {
    this.#local.writeEntry(entry.key, encodeEntry(entry))
    await this.#markUsed(entry)
    if (this.#remote?.writable) this.#uploads.push(this.#send(entry, this.#remote))
  }

  async #stage(entry: Entry, remote: RemoteStore | undefined): Promise<string[]> {
    const folder = join(this.#staging, entry.key)
    await rm(folder, { recursive: true, force: true })
    await mkdir(folder, { recursive: true })
    const stage = async (blob: Blob, path: string) => {
      if (await this.#local.copyBlob(blob, path)) return path
      if (remote) await this.#local.addBlob((incoming) => remote.download(blob, incoming), blob.content)
      if (remote && (await this.#local.copyBlob(blob, path))) return path
      throw new UnavailableError()
    }
    return allSettled(blobsOf(entry).map((blob, index) => this.#transfer(() => stage(blob, join(folder, `${index}`)))))
  }

  /** An entry that could never fit is the first to go, so that it does not push out all the others. */
  #markUsed(entry: Entry): Promise<void> {
    const blobs = blobsOf(entry)
    const fits = blobs.reduce((sum, { size }) => sum + size, 0) <= this.#maxSize
    return this.#local.markUsed(entry.key, blobs, fits ? new Date() : new Date(0))
  }

  /** The entry goes last, so that nobody finds it without its contents. */
  async #send(entry: Entry, remote: RemoteStore): Promise<void> {
    const blobs = [...new Map(blobsOf(entry).map((blob) => [blob.content, blob])).values()]
    const sent = await Promise.all(
      blobs.map((blob) => this.#upload(() => remote.uploadBlob(blob, this.#local.blobPath(blob)))),
    )
    if (sent.every(Boolean)) await this.#upload(() => remote.uploadEntry(entry.key, encodeEntry(entry), blobs))
  }
}
