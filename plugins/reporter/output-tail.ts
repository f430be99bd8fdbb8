import { closeSync, fstatSync, openSync, readSync } from 'node:fs'

/** The end of a task's output, in bounded memory. */
export class OutputTail {
  private chunks: string[] = []
  private size = 0
  private cut = false

  constructor(private readonly limit: number) {}

  add(text: string): void {
    this.chunks.push(text)
    this.size += text.length
    if (this.size > 2 * this.limit) this.trim()
  }

  /** Empties it. `cut` tells that the start is missing. */
  take(): { text: string; cut: boolean } {
    if (this.size > this.limit) this.trim()
    const { cut } = this
    const text = this.chunks.join('')
    this.chunks = []
    this.size = 0
    this.cut = false
    return { text: cut ? fromNextLine(text) : text, cut }
  }

  private trim(): void {
    const all = this.chunks.join('')
    this.chunks = [all.slice(all.length - this.limit)]
    this.size = this.limit
    this.cut = true
  }
}

function fromNextLine(text: string): string {
  return text.slice(text.indexOf('\n') + 1) || text
}

const MOST_LOG_BYTES = 64 * 1024

/** Empty if the file cannot be read. */
export function readEnd(file: string): string {
  let fd: number | undefined
  try {
    fd = openSync(file, 'r')
    const start = Math.max(0, fstatSync(fd).size - MOST_LOG_BYTES)
    const buffer = Buffer.allocUnsafe(MOST_LOG_BYTES)
    const text = buffer.toString('utf8', 0, readSync(fd, buffer, 0, MOST_LOG_BYTES, start))
    return start > 0 ? fromNextLine(text) : text
  } catch {
    return ''
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
