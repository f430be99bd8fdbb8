import { readSync, writeSync } from 'node:fs'
import type { Socket } from 'node:net'
import { errorCode } from 'tapbake'
import { MetadataError } from '../../errors.ts'

/** How lines reach one Python process. */
export interface Channel {
  send(line: string): void
  /** Blocks the thread until a whole line has come. */
  receive(): string
}

export class PythonGoneError extends MetadataError {
  constructor() {
    super('The Python process ended unexpectedly. It may have been killed, for instance for lack of memory.')
  }
}

/** Node has no public way to read a socket synchronously. */
interface SocketHandle {
  readonly fd: number
  setBlocking(blocking: boolean): void
}

const NEWLINE = 10
const scratch = Buffer.allocUnsafe(256 * 1024)

/** The two ends take turns, so nothing follows a line until it is answered. */
export class DescriptorChannel implements Channel {
  protected head: Buffer | undefined

  constructor(
    private readonly incoming: number,
    private readonly outgoing: number,
  ) {}

  send(line: string): void {
    const text = `${line}\n`
    let written = whileConnected(() => writeSync(this.outgoing, text))
    if (written === Buffer.byteLength(text)) return
    const bytes = Buffer.from(text)
    while (written < bytes.length) written += whileConnected(() => writeSync(this.outgoing, bytes, written))
  }

  receive(): string {
    // Python escapes everything beyond ASCII.
    let line = this.head?.toString('latin1') ?? ''
    let last = this.head?.at(-1)
    this.head = undefined
    while (last !== NEWLINE) {
      const count = whileConnected(() => readSync(this.incoming, scratch, 0, scratch.length, null))
      if (count === 0) throw new PythonGoneError()
      line += scratch.toString('latin1', 0, count)
      last = scratch[count - 1]
    }
    return line
  }
}

export class SocketChannel extends DescriptorChannel {
  private readonly handle: SocketHandle

  constructor(socket: Socket) {
    const handle = (socket as unknown as { _handle: SocketHandle })._handle
    super(handle.fd, handle.fd)
    this.handle = handle
    handle.setBlocking(true)
  }

  /** Runs a conversation that began with `head`, on a socket that the event loop watches at other times. */
  converse(head: Buffer | undefined, conversation: () => void): void {
    this.head = head
    this.handle.setBlocking(true)
    try {
      conversation()
    } finally {
      this.handle.setBlocking(false)
    }
  }
}

function whileConnected(transfer: () => number): number {
  while (true) {
    try {
      return transfer()
    } catch (error) {
      if (errorCode(error) !== 'EINTR') throw new PythonGoneError()
    }
  }
}
