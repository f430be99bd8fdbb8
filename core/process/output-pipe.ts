import { execFileSync } from 'node:child_process'
import { closeSync, constants, mkdtempSync, openSync, readSync, realpathSync, rmSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { readPipe } from './lines.ts'

interface Fifo {
  readonly path: string
  /** Stays open from one short command to the next. */
  readonly readEnd?: number
}

const BATCH = 8
const MAX_READS_AFTER_EXIT = 32
const buffer = Buffer.allocUnsafe(65536)
const spare: Fifo[] = []
let folder: string | undefined
let made = 0
let unavailable = false

/**
 * One pipe for a command's stdout and stderr, which keeps their order. It is a reused FIFO, because Node's own "pipes"
 * are sockets, on which `echo > /dev/stderr` fails.
 */
export class OutputPipe {
  readonly path: string
  private ownWriteEnd: number | undefined
  private readonly readEnd: number
  private socket: Socket | undefined
  private finished = false
  private recycled = false

  /** Undefined where no FIFO can be made. */
  static open(onOutput: (chunk: Buffer) => void): OutputPipe | undefined {
    try {
      if (spare.length === 0 && !unavailable) makeFifos()
      const fifo = spare.pop()
      return fifo && new OutputPipe(fifo, onOutput)
    } catch {
      unavailable = true
      return undefined
    }
  }

  static removeAll(): void {
    if (folder) rmSync(folder, { recursive: true, force: true })
  }

  private constructor(
    { path, readEnd }: Fifo,
    private readonly onOutput: (chunk: Buffer) => void,
  ) {
    this.path = path
    this.readEnd = readEnd ?? openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
  }

  /** Open until `finish`. */
  writeEnd(): number {
    this.ownWriteEnd ??= openSync(this.path, constants.O_WRONLY)
    return this.ownWriteEnd
  }

  /** Passes output on as it comes. A short command never needs this. */
  stream(): void {
    // The pipe must not be at its end before the command has opened it.
    this.writeEnd()
    this.listen()
  }

  /** Passes on what is left. True if a background process still holds the pipe; its output keeps coming. */
  finish(): boolean {
    if (this.ownWriteEnd !== undefined) closeSync(this.ownWriteEnd)
    const atEnd = this.socket?.destroyed || this.readRest()
    if (atEnd) {
      this.socket?.destroy()
      spare.push({ path: this.path, readEnd: this.socket ? undefined : this.readEnd })
    } else this.listen()
    this.finished = true
    this.recycled = atEnd
    return !atEnd
  }

  /** Passes on what background processes have written. True if a process may still hold the pipe. */
  drain(): boolean {
    return !this.finished || !(this.recycled || this.socket?.destroyed || this.readRest())
  }

  private listen(): void {
    this.socket ??= readPipe(this.readEnd, this.onOutput).on('error', () => {})
  }

  private readRest(): boolean {
    try {
      for (let reads = 0; reads < MAX_READS_AFTER_EXIT; reads++) {
        const size = readSync(this.readEnd, buffer)
        if (size === 0) return true
        this.onOutput(buffer.subarray(0, size))
      }
    } catch {
      // EAGAIN: empty, but still open for writing.
    }
    return false
  }
}

function makeFifos(): void {
  folder ??= realpathSync(mkdtempSync(join(tmpdir(), 'tapbake-')))
  const paths = Array.from({ length: BATCH }, () => join(folder as string, String(made++)))
  execFileSync('mkfifo', paths, { stdio: 'ignore' })
  spare.push(...paths.map((path) => ({ path })))
}
