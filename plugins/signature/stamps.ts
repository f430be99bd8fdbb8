import { closeSync, constants, fstatSync, mkdirSync, openSync, readFileSync, writeSync } from 'node:fs'
import { dirname } from 'node:path'
import { crc32 } from 'node:zlib'
import { BuildError, errorCode, messageOf, writeFileAtomic } from 'tapbake'
import type { Pairs } from './types.ts'

/** What a task's last successful run was made from, and what it left. */
export interface Stamp {
  readonly hash: string
  /** See ./results.ts. */
  readonly result: string
  readonly values: Pairs
  readonly inputs: Pairs
  /** The result is empty for a dependency that a restore left out. */
  readonly deps: readonly (readonly [name: string, hash: string, result: string])[]
  readonly outputs: Pairs
  /** The first cause of that run, for dependents that are explained later. */
  readonly origin?: string
  /** Set when the run succeeded but cannot be trusted, and says why. */
  readonly flaw?: string
  readonly restored?: true
}

export interface StampEntry {
  readonly stamp: Stamp
  /** The task was started again after this stamp, and has not succeeded since. */
  readonly revoked: boolean
}

interface Line {
  readonly offset: number
  readonly checksum: number
  /** The task's name and the stamp, each as JSON, with a tab between. */
  readonly body: string
  revoked: boolean
}

const HEADER = 'tapbake stamps 1'
const CHECKSUM_WIDTH = 8
const NEWLINE = 10

const complement = (checksum: number) => ~checksum >>> 0
const checksumText = ({ checksum, revoked }: Line) =>
  (revoked ? complement(checksum) : checksum).toString(16).padStart(CHECKSUM_WIDTH, '0')
// The newline comes first, so that a torn write never runs into the next line.
const lineText = (line: Line) => `\n${checksumText(line)} ${line.body}`

/**
 * All stamps in one file, so that an idle run reads once. A stamp is one appended line, which counts only if its
 * checksum is right. It is revoked by inverting the checksum in place: that needs no free space, and no damage to
 * later lines can bring it back.
 */
export class Stamps {
  readonly #path: string
  readonly #lines = new Map<string, Line>()
  #obsoleteLines = 0
  #hasHeader = false
  #descriptor: number | undefined

  constructor(path: string) {
    this.#path = path
    this.#load()
  }

  get(task: string): StampEntry | undefined {
    const line = this.#lines.get(JSON.stringify(task))
    return line && { stamp: JSON.parse(line.body.slice(line.body.indexOf('\t') + 1)), revoked: line.revoked }
  }

  revoke(task: string): void {
    const key = JSON.stringify(task)
    if (this.#lines.get(key)?.revoked !== false) return
    const descriptor = this.#open()
    const line = this.#lines.get(key) as Line
    writeWhole(descriptor, checksumText({ ...line, revoked: true }), line.offset)
    line.revoked = true
  }

  put(task: string, stamp: Stamp): void {
    this.revoke(task)
    const descriptor = this.#open()
    const key = JSON.stringify(task)
    const body = `${key}\t${JSON.stringify(stamp)}`
    const end = fstatSync(descriptor).size
    const line = { offset: end + 1, checksum: crc32(body), body, revoked: false }
    writeWhole(descriptor, lineText(line), end)
    this.#lines.set(key, line)
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor)
    this.#descriptor = undefined
  }

  #load(): void {
    let content: Buffer
    try {
      content = readFileSync(this.#path)
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return
      throw new BuildError(`Cannot read the stamps in ${this.#path}: ${messageOf(error)}`, { cause: error })
    }
    let end = content.indexOf(NEWLINE)
    this.#hasHeader = content.toString('latin1', 0, end < 0 ? HEADER.length + 1 : end) === HEADER
    while (this.#hasHeader && end >= 0) {
      const offset = end + 1
      end = content.indexOf(NEWLINE, offset)
      const text = content.toString('utf8', offset, end < 0 ? undefined : end)
      const body = text.slice(CHECKSUM_WIDTH + 1)
      const checksum = crc32(body)
      const stored = Number(`0x${text.slice(0, CHECKSUM_WIDTH)}`)
      const tab = body.indexOf('\t')
      if (tab > 0 && (stored === checksum || stored === complement(checksum))) {
        this.#lines.set(body.slice(0, tab), { offset, checksum, body, revoked: stored !== checksum })
      }
      this.#obsoleteLines++
    }
    this.#obsoleteLines -= this.#lines.size
  }

  #open(): number {
    if (this.#descriptor !== undefined) return this.#descriptor
    mkdirSync(dirname(this.#path), { recursive: true })
    if (!this.#hasHeader) this.#rewrite()
    else if (this.#obsoleteLines > this.#lines.size / 2) {
      try {
        this.#rewrite()
      } catch {
        // The longer file is still right, and a full disk must not stop a stamp from being revoked.
      }
    }
    this.#descriptor = openSync(this.#path, constants.O_WRONLY)
    return this.#descriptor
  }

  #rewrite(): void {
    const lines = [...this.#lines]
    const texts = lines.map(([, line]) => lineText(line))
    // Stamps hold the values of environment variables, so only their owner may read them.
    writeFileAtomic(this.#path, HEADER + texts.join(''), { mode: 0o600 })
    let end = HEADER.length
    lines.forEach(([key, line], index) => {
      this.#lines.set(key, { ...line, offset: end + 1 })
      end += Buffer.byteLength(texts[index])
    })
    this.#hasHeader = true
    this.#obsoleteLines = 0
  }
}

function writeWhole(descriptor: number, text: string, position: number): void {
  const bytes = Buffer.from(text)
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done)
  }
}
