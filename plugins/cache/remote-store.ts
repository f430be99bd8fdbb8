// An HTTP cache in Bazel's layout. After one fault it warns, and leaves the server alone for the rest of the run.
import { createReadStream, createWriteStream } from 'node:fs'
import type { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { finished, pipeline } from 'node:stream/promises'
import { messageOf } from 'tapbake'
import { FetchError, type HttpRequest, type Network, type NetworkSettings } from 'tapbake/plugins/fetcher'
import { type Blob, CorruptionError } from './entry.ts'
import type { RemoteCacheOptions } from './options.ts'

/** The server does not have it, or has been given up. */
export class UnavailableError extends Error {}

export interface Surroundings {
  network(settings: NetworkSettings): Network
  readonly signal: AbortSignal
  warn(message: string): void
}

const LARGEST_ENTRY = 256 * 1024 ** 2

const statusOf = (error: unknown): number | undefined => (error instanceof FetchError ? error.status : undefined)

/** An object store answers 403 for a missing key to whoever may not list keys. It words a bad login otherwise. */
function isMiss(error: unknown): boolean {
  return statusOf(error) === 404 || (statusOf(error) === 403 && !/invalid|expired|signature/i.test(messageOf(error)))
}

function isTooLarge(error: unknown): boolean {
  return statusOf(error) === 413 || (statusOf(error) === 400 && /exceeds|too ?large/i.test(messageOf(error)))
}

function describe(error: unknown): string {
  const needsLogin = statusOf(error) === 401 || statusOf(error) === 403
  return `${messageOf(error)}${needsLogin ? '. Check the token, or set readOnly.' : ''}`
}

async function* upTo(size: number, what: string, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let received = 0
  for await (const chunk of chunks) {
    received += chunk.length
    if (received > size) throw new CorruptionError(`${what} is corrupt`)
    yield chunk
  }
}

export class RemoteStore {
  /** Without credentials. */
  readonly address: string
  readonly #options: RemoteCacheOptions
  readonly #network: Network
  readonly #warn: (message: string) => void
  readonly #signal: AbortSignal
  #readable = true
  #writable: boolean
  #warnedOfSize = false

  constructor(options: RemoteCacheOptions, { network, signal, warn }: Surroundings) {
    const { origin, pathname } = new URL(options.url)
    this.address = origin + pathname.replace(/\/$/, '')
    this.#options = options
    // The retry is for a kept-alive connection that the server has just closed. Building beats a long wait.
    const stallTimeoutMs = options.timeoutMs ?? 10_000
    this.#network = network({ stallTimeoutMs, retries: 1, retryDelayMs: 1, longestRetryAfterMs: stallTimeoutMs })
    this.#signal = signal
    this.#warn = warn
    this.#writable = !options.readOnly
  }

  get writable(): boolean {
    return this.#readable && this.#writable
  }

  async readEntry(key: string): Promise<string | undefined> {
    try {
      const stored = await this.#read(`ac/${key}`, (body) => buffer(upTo(LARGEST_ENTRY, 'its entry', body)))
      return (await import('./action-result.ts')).entryTextIn(stored)
    } catch (error) {
      if (error instanceof UnavailableError) return undefined
      throw error
    }
  }

  download({ content, size }: Blob, path: string): Promise<void> {
    return this.#read(`cas/${content}`, (body) =>
      pipeline(upTo(size, `content ${content}`, body), createWriteStream(path)),
    )
  }

  /** Never rejects. Resolves to whether the server has it. */
  uploadBlob({ content, size }: Blob, path: string): Promise<boolean> {
    return this.#write(`cas/${content}`, size, () => createReadStream(path))
  }

  async uploadEntry(key: string, text: string, blobs: readonly Blob[]): Promise<void> {
    const message = (await import('./action-result.ts')).toActionResult(text, blobs)
    await this.#write(`ac/${key}`, message.length, () => message)
  }

  async #write(name: string, size: number, body: () => Readable | Buffer): Promise<boolean> {
    if (!this.writable) return false
    try {
      const headers = { 'content-length': String(size), 'content-type': 'application/octet-stream' }
      await finished((await this.#request(name, { method: 'PUT', headers, body })).resume())
      return true
    } catch (error) {
      if (!this.writable || this.#signal.aborted) return false
      if (isTooLarge(error)) {
        if (!this.#warnedOfSize)
          this.#warn(`Some outputs are too large for the cache at ${this.address}: ${describe(error)}`)
        this.#warnedOfSize = true
      } else {
        this.#warn(`Nothing more is stored in the cache at ${this.address} in this run: ${describe(error)}`)
        this.#writable = false
      }
      return false
    }
  }

  async #read<Result>(name: string, consume: (body: Readable) => Promise<Result>): Promise<Result> {
    try {
      if (this.#readable) return await consume(await this.#request(name, {}))
    } catch (error) {
      if (error instanceof CorruptionError) throw error
      if (!isMiss(error)) {
        if (this.#readable && !this.#signal.aborted) {
          this.#warn(`The cache at ${this.address} is not used in this run: ${describe(error)}`)
        }
        this.#readable = false
      }
    }
    throw new UnavailableError()
  }

  async #request(name: string, details: HttpRequest): Promise<Readable> {
    const { token } = this.#options
    const url = new URL(this.#options.url)
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${name}`
    const { status, headers, body } = await this.#network.request(url, {
      ...details,
      privateHeaders: token ? { authorization: `Bearer ${token}` } : undefined,
      // One for each request, so that listeners do not pile up on the run's.
      signal: AbortSignal.any([this.#signal]),
    })
    const encoding = details.body ? undefined : headers['content-encoding']?.replace(/^identity$/i, '')
    if (status < 300 && !encoding) return body
    body.destroy()
    if (status < 300) throw new FetchError(`it sends Content-Encoding: ${encoding}, which was not asked for`)
    throw new FetchError(`HTTP ${status}, a redirect that cannot be followed`, { status })
  }
}
