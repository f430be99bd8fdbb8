// Reads the lines of a file by their offsets. A small file is read once, and a large one is never held whole.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'

const LARGEST_WHOLE = 8 << 20
const SCAN_WINDOW = 1 << 20
/** What is read for one line, at first. */
const SMALLEST_WINDOW = 4096
const NEWLINE = 10

export class LineFile {
  readonly #descriptor: number
  readonly #size: number
  #storage: Buffer
  /** The part of the file that was read last, from `#start` on. */
  #window: Buffer
  #start = 0
  #reachesEnd = false
  #isOpen = true

  constructor(path: string) {
    this.#descriptor = openSync(path, 'r')
    this.#size = fstatSync(this.#descriptor).size
    this.#storage = Buffer.allocUnsafeSlow(this.#size > LARGEST_WHOLE ? SCAN_WINDOW : this.#size)
    this.#window = this.#storage.subarray(0, 0)
  }

  /** Visits each line, which lies in `bytes` from `from` up to `to` until the visitor returns. */
  scan(visit: (offset: number, bytes: Buffer, from: number, to: number) => void): void {
    for (let offset = 0; offset < this.#size; ) {
      const to = this.#endOfLineAt(offset, this.#storage.length)
      visit(offset, this.#window, offset - this.#start, to)
      offset = this.#start + to + 1
    }
    if (this.#size === this.#window.length) this.close()
  }

  lineAt(offset: number): string {
    const to = this.#endOfLineAt(offset, SMALLEST_WINDOW)
    return this.#window.toString('utf8', offset - this.#start, to)
  }

  close(): void {
    if (this.#isOpen) closeSync(this.#descriptor)
    this.#isOpen = false
  }

  /** Moves the window until it holds the whole line, and says where in it the line ends. */
  #endOfLineAt(offset: number, readAhead: number): number {
    for (let length = readAhead; ; length *= 2) {
      const from = offset - this.#start
      if (from >= 0) {
        const end = this.#window.indexOf(NEWLINE, from)
        if (end >= 0) return end
        if (this.#reachesEnd) return Math.max(from, this.#window.length)
      }
      this.#read(offset, Math.min(length, this.#size - offset))
    }
  }

  #read(offset: number, length: number): void {
    if (length > this.#storage.length) this.#storage = Buffer.allocUnsafeSlow(length)
    let filled = 0
    for (let got = 1; got > 0 && filled < length; filled += got) {
      got = readSync(this.#descriptor, this.#storage, filled, length - filled, offset + filled)
    }
    this.#start = offset
    this.#window = this.#storage.subarray(0, filled)
    this.#reachesEnd = filled < length || offset + length >= this.#size
  }
}
