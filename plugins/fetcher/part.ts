import { createWriteStream, existsSync, lstatSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { finished, PassThrough, type Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { algorithmsIn, Digester } from './checksums.ts'
import { FetchError } from './errors.ts'
import { type Job, shortHash } from './job.ts'
import { stalled } from './network/patience.ts'
import type { Checksums, Target } from './types.ts'

const VERSION = 1
const PROGRESS_EVERY_MS = 100
const READ_AHEAD_BYTES = 1024 ** 2

/** A download in progress: `<file>.part`, with a note beside it that says whether it may be continued. */
export class Part implements Target {
  readonly path: string
  /** Known when the whole file went through `save`. */
  checksums: Checksums | undefined
  /** Whether the file joins bytes from more than one response. */
  pieced = false
  readonly #job: Job
  readonly #expected: Checksums
  readonly #name: string
  readonly #note: string

  constructor(job: Job, file: string, expected: Checksums) {
    this.path = `${file}.part`
    this.#note = `${file}.part.json`
    this.#name = basename(file)
    this.#job = job
    this.#expected = expected
  }

  #readNote(): { validator?: string } | undefined {
    try {
      const note = JSON.parse(readFileSync(this.#note, 'utf8'))
      // Without a validator or a checksum, nothing would show that the file had changed in between.
      const checkable = note.validator || algorithmsIn(this.#expected).length > 0
      return note.version === VERSION && note.source === shortHash(this.#job.url) && checkable ? note : undefined
    } catch {
      return undefined
    }
  }

  get offset(): number {
    const stats = this.#readNote() && lstatSync(this.path, { throwIfNoEntry: false })
    return stats?.isFile() ? stats.size : 0
  }

  get validator(): string | undefined {
    return this.#readNote()?.validator
  }

  /** Keeps a part that can be continued, even if it is another source's, and clears anything else. */
  tidy(): void {
    this.checksums = undefined
    if (!existsSync(this.#note)) this.discard()
  }

  discard(): void {
    for (const path of [this.#note, this.path]) rmSync(path, { force: true, recursive: true })
  }

  async save(body: Readable, { append = false, total, validator }: Parameters<Target['save']>[1] = {}): Promise<void> {
    const { signal, onProgress } = this.#job.options
    // A stream that breaks drops what it holds. This one takes the bytes at once, and ends normally, so they are kept.
    const arrived = body.pipe(new PassThrough({ highWaterMark: READ_AHEAD_BYTES }), { end: false })
    let interruption: unknown
    finished(body, { writable: false }, (error) => {
      interruption = error
      body.unpipe(arrived)
      arrived.end()
    })
    const digester = new Digester(this.#expected)
    let done = append ? this.offset : 0
    this.pieced = append
    if (append) await digester.addFile(this.path, signal)
    else {
      this.discard()
      writeFileSync(this.#note, JSON.stringify({ version: VERSION, source: shortHash(this.#job.url), validator }))
    }
    const text = this.#name
    let reportedAt = 0
    const { options, isLocal, stallTimeoutMs } = this.#job
    let isWriting = false
    const giveUp = (): unknown => (isWriting || isLocal ? silence.refresh() : body.destroy(stalled(options)))
    const silence: NodeJS.Timeout = setTimeout(giveUp, stallTimeoutMs)
    async function* watch(): AsyncGenerator<Uint8Array> {
      for await (const bytes of arrived) {
        digester.add(bytes)
        done += bytes.length
        if (Date.now() - reportedAt >= PROGRESS_EVERY_MS || done === total) {
          reportedAt = Date.now()
          onProgress?.({ done, total, unit: 'bytes', text })
        }
        isWriting = true
        yield bytes
        isWriting = false
        silence.refresh()
      }
    }
    const stop = (): void => void body.destroy(new Error('aborted'))
    signal?.addEventListener('abort', stop)
    try {
      await pipeline(watch(), createWriteStream(this.path, { flags: append ? 'a' : 'w' }))
    } finally {
      clearTimeout(silence)
      signal?.removeEventListener('abort', stop)
      body.destroy()
    }
    if (interruption) throw interruption
    if (total !== undefined && done !== total) {
      throw new FetchError(`the transfer ended after ${done} of ${total} bytes`, { retry: true })
    }
    this.checksums = digester.finish()
  }
}
