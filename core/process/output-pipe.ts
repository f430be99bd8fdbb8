import { execFileSync } from 'node:child_process'
import { closeSync, constants, mkdtempSync, openSync, readSync, realpathSync, rmSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { readPipe } from './pipe-reader.ts'

const BATCH = 8
const MAX_READS_AFTER_EXIT = 32
const buffer = Buffer.allocUnsafe(65536)
const spare: string[] = []
let folder: string | undefined
let made = 0
let unavailable = false

/**
 * One pipe for a command's stdout and stderr, which keeps their order. It is a reused FIFO, because Node's own "pipes"
 * are sockets, on which `echo > /dev/stderr` fails.
 */
export class OutputPipe {
  /** Open until `finish`, so that the pipe is not at its end before the command has opened it. */
  readonly writeEnd: number
  private readonly readEnd: number
  private socket: Socket | undefined
  private finished = false
  private recycled = false

  /** Undefined where no FIFO can be made. */
  static open(onOutput: (chunk: Buffer) => void): OutputPipe | undefined {
    try {
      if (spare.length === 0 && !unavailable) makeFifos()
      const path = spare.pop()
      return path === undefined ? undefined : new OutputPipe(path, onOutput)
    } catch {
      unavailable = true
      return undefined
    }
  }

  static removeAll(): void {
    if (folder) rmSync(folder, { recursive: true, force: true })
  }

  private constructor(
    readonly path: string,
    private readonly onOutput: (chunk: Buffer) => void,
  ) {
    this.readEnd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
    this.writeEnd = openSync(path, constants.O_WRONLY)
  }

  /** Passes output on as it comes. A short command never needs this. */
  stream(): void {
    this.socket ??= readPipe(this.readEnd, this.onOutput).on('error', () => {})
  }

  /** Passes on what is left. True if a background process still holds the pipe; its output keeps coming. */
  finish(): boolean {
    closeSync(this.writeEnd)
    const atEnd = this.socket?.destroyed || this.readRest()
    if (atEnd) {
      if (this.socket) this.socket.destroy()
      else closeSync(this.readEnd)
      spare.push(this.path)
    } else this.stream()
    this.finished = true
    this.recycled = atEnd
    return !atEnd
  }

  /** Passes on what background processes have written. True if a process may still hold the pipe. */
  drain(): boolean {
    return !this.finished || !(this.recycled || this.socket?.destroyed || this.readRest())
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
  spare.push(...paths)
}
