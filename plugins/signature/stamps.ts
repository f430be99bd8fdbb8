// The file that holds the stamps.
import { closeSync, constants, fstatSync, mkdirSync, openSync, readSync, statSync, writeSync } from 'node:fs'
import { dirname } from 'node:path'
import { crc32 } from 'node:zlib'
import { BuildError, errorCode, messageOf, writeFileAtomic } from 'tapbake'
import { LineFile } from './line-file.ts'
import { type Conceal, concealOrigin } from './secrets.ts'
import { LastRun, type Stamp } from './stamp.ts'

interface Line {
  /** Where its checksum stands in the file. */
  offset: number
  /** The task's name and the stamp, each as JSON, with a tab between. */
  readonly body: string
  revoked: boolean
}

/** A line that this run has appended. */
interface Appended {
  readonly offset: number
  readonly length: number
}

const HEADER = 'tapbake stamps 2'
const FORMAT_1_HEADER = 'tapbake stamps 1'
const CHECKSUM_WIDTH = 8
const TAB = 9

const complement = (checksum: number) => ~checksum >>> 0
const checksumText = ({ body, revoked }: Line) =>
  (revoked ? complement(crc32(body)) : crc32(body)).toString(16).padStart(CHECKSUM_WIDTH, '0')
// The newline comes first, so that a torn write never runs into the next line.
const lineText = (line: Line) => `\n${checksumText(line)} ${line.body}`
const bodyOf = (task: string, stamp: Stamp) => `${JSON.stringify(task)}\t${JSON.stringify(stamp)}`
const stampIn = ({ body }: Line): Stamp => JSON.parse(body.slice(body.indexOf('\t') + 1))

/**
 * All stamps in one file, so that an idle run opens no other. A stamp is one appended line, which counts only if its
 * checksum is right. It is revoked by inverting the checksum in place: that needs no free space, and no damage to
 * later lines can bring it back.
 */
export class Stamps {
  readonly path: string
  /** By task. A line is read and decoded each time it is needed; a number is its offset in `#stored`. */
  readonly #lines = new Map<string, Line | Appended | number>()
  readonly #kept = new Map<string, LastRun | undefined>()
  #stored: LineFile | undefined
  #obsoleteLines = 0
  #header = ''
  #descriptor: number | undefined

  constructor(path: string, conceal: Conceal) {
    this.path = path
    this.#load()
    if (this.#header === FORMAT_1_HEADER) this.#upgrade(conceal)
  }

  get(task: string): LastRun | undefined {
    const line = this.#line(task)
    return line && new LastRun(stampIn(line), line.revoked)
  }

  /** Like `get`, for a task that is asked about file by file. */
  keep(task: string): LastRun | undefined {
    if (!this.#kept.has(task)) this.#kept.set(task, this.get(task))
    return this.#kept.get(task)
  }

  /** Whether a task's stamp says that it has written a path. */
  hasWritten(task: string, path: string): boolean {
    return (this.keep(task)?.authorshipOf(path) ?? 'found') !== 'found'
  }

  revoke(task: string): void {
    if (this.#line(task)?.revoked !== false) return
    const descriptor = this.#open()
    const line = { ...(this.#line(task) as Line), revoked: true }
    writeWhole(descriptor, checksumText(line), line.offset)
    this.#lines.set(task, line)
    this.#kept.delete(task)
  }

  put(task: string, stamp: Stamp): void {
    this.revoke(task)
    const body = bodyOf(task, stamp)
    this.#kept.delete(task)
    try {
      const descriptor = this.#open()
      const end = fstatSync(descriptor).size
      const size = writeWhole(descriptor, lineText({ offset: 0, body, revoked: false }), end)
      this.#lines.set(task, { offset: end + 1, length: size - 1 })
    } catch (error) {
      // Even if it is lost to later runs, this run must know who wrote the outputs.
      this.#lines.set(task, { offset: 0, body, revoked: true })
      throw error
    }
  }

  /** With `save`, a file of format 1 is replaced even if no task ran, because it holds the values of variables. */
  close(save = true): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor)
    this.#descriptor = undefined
    if (save && this.#header === FORMAT_1_HEADER) this.#rewriteIfPossible()
    this.#closeStored()
  }

  #closeStored(): void {
    this.#stored?.close()
    this.#stored = undefined
  }

  #line(task: string): Line | undefined {
    const place = this.#lines.get(task)
    if (typeof place === 'number') return checkedLine(this.#stored?.lineAt(place) ?? '', place)
    return place && 'length' in place ? this.#readBack(task, place) : place
  }

  #readBack(task: string, { offset, length }: Appended): Line | undefined {
    if (this.#descriptor === undefined) return undefined
    const bytes = Buffer.allocUnsafe(length)
    const line = checkedLine(bytes.toString('utf8', 0, readSync(this.#descriptor, bytes, 0, length, offset)), offset)
    // If somebody has emptied the file, another task's line may stand there now.
    return line?.body.startsWith(`${JSON.stringify(task)}\t`) ? line : undefined
  }

  #load(): void {
    let count = 0
    try {
      this.#stored = new LineFile(this.path)
      this.#stored.scan((offset, bytes, from, to) => {
        if (offset === 0) this.#header = bytes.toString('latin1', 0, Math.min(to, HEADER.length + 1))
        else if (this.#header === HEADER || this.#header === FORMAT_1_HEADER) {
          const tab = bytes.indexOf(TAB, from)
          const task = tab >= 0 && tab < to ? taskIn(bytes, from + CHECKSUM_WIDTH + 1, tab) : undefined
          if (task !== undefined) this.#lines.set(task, offset)
          count++
        }
      })
    } catch (error) {
      this.#closeStored()
      if (errorCode(error) === 'ENOENT') return
      throw new BuildError(`Cannot read the stamps in ${this.path}: ${messageOf(error)}`, { cause: error })
    }
    this.#obsoleteLines = count - this.#lines.size
  }

  #upgrade(conceal: Conceal): void {
    const format1At = statSync(this.path).mtimeMs
    for (const task of this.#lines.keys()) {
      const line = this.#line(task)
      if (!line) continue
      const old = stampIn(line)
      const origin = old.origin && concealOrigin(old.origin)
      const values = conceal(task, old.values)
      const stamp: Stamp = { ...old, values, origin, format1At, overlookedUpTo: format1At }
      this.#lines.set(task, { ...line, body: bodyOf(task, stamp) })
    }
  }

  #open(): number {
    if (this.#descriptor !== undefined) return this.#descriptor
    mkdirSync(dirname(this.path), { recursive: true })
    if (this.#header !== HEADER) this.#rewrite()
    else if (this.#obsoleteLines > this.#lines.size / 2) this.#rewriteIfPossible()
    this.#descriptor = openSync(this.path, constants.O_RDWR)
    return this.#descriptor
  }

  #rewriteIfPossible(): void {
    try {
      this.#rewrite()
    } catch {
      // The old file is still right, and a full disk must not stop a stamp from being revoked.
    }
  }

  #rewrite(): void {
    const lines = [...this.#lines.keys()].flatMap((task) => {
      const line = this.#line(task)
      return line ? [{ task, line, text: lineText(line) }] : []
    })
    // A digest of a short secret can be guessed, so only the owner may read them.
    writeFileAtomic(this.path, HEADER + lines.map(({ text }) => text).join(''), { mode: 0o600 })
    this.#lines.clear()
    let end = HEADER.length
    for (const { task, line, text } of lines) {
      this.#lines.set(task, { ...line, offset: end + 1 })
      end += Buffer.byteLength(text)
    }
    this.#closeStored()
    this.#header = HEADER
    this.#obsoleteLines = 0
  }
}

/** Undefined if it is damaged. */
function checkedLine(text: string, offset: number): Line | undefined {
  const body = text.slice(CHECKSUM_WIDTH + 1)
  const checksum = crc32(body)
  const stored = Number(`0x${text.slice(0, CHECKSUM_WIDTH)}`)
  const whole = stored === checksum || stored === complement(checksum)
  return whole ? { offset, body, revoked: stored !== checksum } : undefined
}

/** The name that stands there as JSON, unless that is damaged. */
function taskIn(bytes: Buffer, from: number, to: number): string | undefined {
  const name = bytes.toString('utf8', from + 1, to - 1)
  if (!name.includes('\\')) return name
  try {
    return JSON.parse(`"${name}"`)
  } catch {
    return undefined
  }
}

/** Returns the number of bytes. */
function writeWhole(descriptor: number, text: string, position: number): number {
  const bytes = Buffer.from(text)
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done)
  }
  return bytes.length
}
