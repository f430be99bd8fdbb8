import { createHash } from 'node:crypto'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { acquireLock, formatDuration, messageOf, redact } from 'tapbake'
import { FetchError } from './errors.ts'
import { retryDelay, stallTimeout } from './network/patience.ts'
import { runProgram } from './programs.ts'
import { recordedForm } from './recorded-url.ts'
import type { FetchOptions, RunOptions, Scheme, SchemeContext, Source } from './types.ts'

/** What the plugin lends to every job. */
export interface Services {
  addedScheme(name: string, url: URL): Promise<Scheme | undefined>
  guard?: ((pid: number) => () => void) | undefined
}

const SHORTEST_TOKEN = 6
const WORDS_FOR_PROGRAMS = ['rev', 'branch', 'tag', 'module', 'date', 'manifest', 'server', 'prefix'] as const

export function decode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

export function shortHash(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 10)
}

function checkWord(name: string, word: string | undefined): void {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is refused
  if (word && /^-|[\x00-\x1f]/.test(word)) {
    throw new FetchError(`the ${name} ${JSON.stringify(word)} starts with a dash or holds a control character`)
  }
}

/** One source at one URL, under one set of options. */
export class Job implements SchemeContext {
  readonly source: Source
  readonly options: FetchOptions
  readonly services: Services
  readonly url: URL
  readonly username: string | undefined
  readonly password: string | undefined
  /** `git` and `https` of `git+https`. For a plain scheme, both are the same. */
  readonly system: string
  readonly transport: string

  constructor(source: Source, options: FetchOptions, services: Services) {
    this.source = source
    this.options = options
    this.services = services
    if (!URL.canParse(source.url)) throw new FetchError(`"${redact(source.url)}" is not a URL`)
    this.url = new URL(source.url)
    this.username = source.username ?? (decode(this.url.username) || undefined)
    this.password = source.password ?? (decode(this.url.password) || undefined)
    this.url.password = ''
    const [system = '', transport = system] = this.url.protocol.slice(0, -1).split('+')
    this.system = system
    this.transport = transport
    for (const name of WORDS_FOR_PROGRAMS) checkWord(name, source[name])
    for (const { rev, branch } of source.alsoRevs ?? []) for (const word of [rev, branch]) checkWord('revision', word)
    checkWord('host', decode(this.url.hostname))
    checkWord('user name', this.username)
    checkWord('path', this.path)
  }

  get env(): Readonly<Record<string, string | undefined>> {
    return this.options.env ?? process.env
  }

  get isLocal(): boolean {
    return this.transport === 'file'
  }

  get usesNetwork(): boolean {
    return !this.isLocal || this.source.countsAsRemote === true
  }

  get path(): string {
    return decode(this.url.pathname)
  }

  get shownUrl(): string {
    return this.redact(this.url.href)
  }

  get recordedUrl(): string {
    return recordedForm(this.url.href)
  }

  get stallTimeoutMs(): number {
    return stallTimeout(this.options)
  }

  /** The URL as the system's own client takes it. Only SSH has the user in it. */
  get location(): string {
    const { username, host, pathname, search } = this.url
    const user = this.transport === 'ssh' && username ? `${username}@` : ''
    return `${this.transport}://${user}${host}${pathname}${search}`
  }

  /** A name for the download folder that only this URL gets. */
  get slug(): string {
    const readable = `${this.url.hostname}${this.path}`.replace(/[^\w.-]+/g, '.').replace(/^\.+|\.+$/g, '')
    return `${readable.slice(-80).replace(/^[.-]+/, '')}-${shortHash(this.url.host, this.url.pathname, this.url.search)}`
  }

  inDownloads(...parts: string[]): string {
    if (this.options.downloadDir === undefined) throw new FetchError('no download folder is set')
    return resolve(this.options.downloadDir, ...parts)
  }

  with(source: Source, options: FetchOptions = this.options): Job {
    return new Job(source, options, this.services)
  }

  redact(text: string): string {
    // With no password, the name that an HTTP server gets is a token.
    const token = /^https?$/.test(this.transport) && !this.password ? this.username : undefined
    const headers = Object.values(this.source.headers ?? {}).flatMap((value) => [value, value.split(' ').at(-1)])
    return redact(text, [
      this.password,
      ...[token, ...headers].filter((secret = '') => secret.length >= SHORTEST_TOKEN),
    ])
  }

  // A scheme may take these three out of its context.
  readonly log = (level: 'debug' | 'info' | 'warn', text: string): void =>
    this.options.onMessage?.(level, this.redact(text))

  readonly run = (program: string, args: readonly string[], options: RunOptions = {}): Promise<string> =>
    runProgram(this, program, args, options)

  readonly checkHost = (host: string): void => {
    this.#checkOnline()
    const name = host.toLowerCase()
    const covers = (entry: string): boolean =>
      name === entry || (entry.startsWith('*.') && `.${name}`.endsWith(entry.slice(1)))
    if (this.options.allowedHosts?.every((entry) => !covers(entry.toLowerCase()))) {
      throw new FetchError(`${host || 'its server'} is not among the allowed hosts`, { kind: 'refused-host' })
    }
  }

  #checkOnline(): void {
    if (this.options.offline) throw new FetchError('not tried, as the network is off', { kind: 'offline' })
  }

  checkAccess(): void {
    if (this.usesNetwork) this.#checkOnline()
    if (!this.isLocal) this.checkHost(this.source.server?.replace(/^(ssl|tcp)\w*:|:\d+$/g, '') ?? this.url.hostname)
  }

  /** Keeps other jobs, of any process, away from a stored path. */
  async locked<T>(path: string, work: () => Promise<T>): Promise<T> {
    const lock = await acquireLock(`${path}.busy`, {
      description: `fetching ${this.shownUrl}`,
      signal: this.options.signal,
      onWait: ({ pid, description }) => this.log('info', `Waiting for process ${pid}, which is ${description}`),
    })
    try {
      return await work()
    } finally {
      lock.release()
    }
  }

  noteRetry(reason: string, delayMs: number): void {
    this.log('info', `${this.shownUrl}: ${reason}; trying again in ${formatDuration(delayMs)}`)
  }

  /** An attempt that got further than any before it, by `reached`, does not count against the limit. */
  async withRetries<T>(attempt: () => Promise<T>, reached: () => number = () => 0): Promise<T> {
    const { signal } = this.options
    let furthest = reached()
    for (let failures = 0; ; failures++) {
      try {
        return await attempt()
      } catch (error) {
        signal?.throwIfAborted()
        if (reached() > furthest) [furthest, failures] = [reached(), 0]
        const delay = (error as FetchError | undefined)?.retry ? retryDelay(this.options, failures) : undefined
        if (delay === undefined) throw error
        this.noteRetry(messageOf(error), delay)
        await sleep(delay, undefined, { signal })
      }
    }
  }
}
