import { createReadStream, createWriteStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import type { Got } from 'got'
import { messageOf } from 'tapbake'
import { type Blob, CorruptionError } from './entry.ts'
import type { RemoteCacheOptions } from './options.ts'

/** The server does not have it, or has been given up. */
export class UnavailableError extends Error {}

const statusOf = (error: unknown) => (error as { response?: { statusCode: number } }).response?.statusCode

/** An HTTP cache in Bazel's layout. After one fault it warns, and leaves the server alone for the rest of the run. */
export class RemoteStore {
  /** Without credentials. */
  readonly address: string
  readonly #options: RemoteCacheOptions
  readonly #warn: (message: string) => void
  readonly #signal: AbortSignal
  #client: Promise<Got> | undefined
  #readable = true
  #writable: boolean

  constructor(options: RemoteCacheOptions, signal: AbortSignal, warn: (message: string) => void) {
    const { origin, pathname } = new URL(options.url)
    this.address = origin + pathname.replace(/\/$/, '')
    this.#options = options
    this.#signal = signal
    this.#warn = warn
    this.#writable = !options.readOnly
  }

  get writable(): boolean {
    return this.#readable && this.#writable
  }

  async readEntry(key: string): Promise<string | undefined> {
    try {
      return await this.#read((client, signal) => client.get(`ac/${key}`, { signal }).text())
    } catch (error) {
      if (error instanceof UnavailableError) return undefined
      throw error
    }
  }

  download({ content, size }: Blob, path: string): Promise<void> {
    async function* upToItsSize(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
      let received = 0
      for await (const chunk of chunks) {
        received += chunk.length
        if (received > size) throw new CorruptionError(`content ${content} is corrupt`)
        yield chunk
      }
    }
    return this.#read((client, signal) =>
      pipeline(client.stream(`cas/${content}`), upToItsSize, createWriteStream(path), { signal }),
    )
  }

  /** Never rejects. Resolves to whether the server has the file. */
  async upload(name: string, path: string): Promise<boolean> {
    if (!this.writable) return false
    try {
      const headers = { 'content-length': String((await stat(path)).size), 'content-type': 'application/octet-stream' }
      const client = await this.#connect()
      const options = { headers, followRedirect: false, retry: { limit: 0 }, signal: this.#requestSignal() }
      const { statusCode } = await client.put(name, { ...options, body: createReadStream(path) })
      if (statusCode >= 300) throw new Error(`it answered ${statusCode}`)
      return true
    } catch (error) {
      if (this.writable && !this.#signal.aborted) {
        this.#warn(`Nothing more is stored in the cache at ${this.address} in this run: ${describe(error)}`)
      }
      this.#writable = false
      return false
    }
  }

  async #read<Result>(request: (client: Got, signal: AbortSignal) => Promise<Result>): Promise<Result> {
    try {
      if (this.#readable) return await request(await this.#connect(), this.#requestSignal())
    } catch (error) {
      if (error instanceof CorruptionError) throw error
      if (statusOf(error) !== 404) {
        if (this.#readable && !this.#signal.aborted) {
          this.#warn(`The cache at ${this.address} is not used in this run: ${describe(error)}`)
        }
        this.#readable = false
      }
    }
    throw new UnavailableError()
  }

  /** One for each request, so that listeners do not pile up on the run's. */
  #requestSignal(): AbortSignal {
    return AbortSignal.any([this.#signal])
  }

  #connect(): Promise<Got> {
    this.#client ??= createClient(this.#options)
    return this.#client
  }
}

function describe(error: unknown): string {
  const status = statusOf(error) ?? 0
  if (status < 400) return messageOf(error)
  return `it answered ${status}${status === 401 || status === 403 ? '. Check the token, or set readOnly.' : ''}`
}

async function createClient({ url, token, timeoutMs = 10_000 }: RemoteCacheOptions): Promise<Got> {
  const [{ got }, { getProxyForUrl }] = await Promise.all([import('got'), import('proxy-from-env')])
  const proxy = getProxyForUrl(url)
  const agents = proxy ? await import('hpagent') : undefined
  return got.extend({
    prefixUrl: url,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    timeout: { lookup: timeoutMs, connect: timeoutMs, secureConnect: timeoutMs, socket: timeoutMs },
    // Only for a kept-alive connection that the server has just closed.
    retry: { limit: 1, errorCodes: ['ECONNRESET', 'EPIPE'], statusCodes: [] },
    agent: agents ? { http: new agents.HttpProxyAgent({ proxy }), https: new agents.HttpsProxyAgent({ proxy }) } : {},
  })
}
