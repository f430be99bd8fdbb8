import type { Duplex } from 'node:stream'
import type { WebSocket } from 'ws'

/** BitBake's peers read lines of limited length, so a longer message goes in pieces after this marker. */
const CHUNK_MARKER = '{"chunk-stream": null}'
const CHUNK_LENGTH = 32 * 1024 - 1
/** What one peer may make us hold. */
export const LONGEST_MESSAGE = 256 * 1024 * 1024

interface Transport {
  send(lines: readonly string[]): void
  close(): void
  /** WebSocket frames have no length limit. */
  readonly chunked: boolean
}

/** A conversation in lines of text, some of which are JSON messages. It has one reader at a time. */
export class Channel {
  #lines: string[] = []
  #failure: Error | undefined
  #wake: (() => void) | undefined

  private constructor(
    private readonly transport: Transport,
    private readonly timeoutMs?: number,
  ) {}

  static overStream(stream: Duplex, timeoutMs?: number): Channel {
    const send = (lines: readonly string[]) => stream.write(`${lines.join('\n')}\n`)
    const channel = new Channel({ send, close: () => stream.end(() => stream.destroy()), chunked: true }, timeoutMs)
    let partial = ''
    stream.setEncoding('utf8').on('data', (text: string) => {
      const lines = text.split('\n')
      lines[0] = partial + lines[0]
      partial = lines.pop() ?? ''
      if (partial.length > LONGEST_MESSAGE) stream.destroy(new Error('a line is too long'))
      channel.#deliver(lines)
    })
    stream.on('error', (error) => channel.#end(error)).on('close', () => channel.#end())
    return channel
  }

  static overWebSocket(socket: WebSocket, timeoutMs?: number): Channel {
    const send = (lines: readonly string[]) => {
      for (const line of lines) socket.send(line)
    }
    const channel = new Channel({ send, close: () => socket.close(), chunked: false }, timeoutMs)
    socket.on('message', (data) => channel.#deliver([data.toString()]))
    socket.on('error', (error) => channel.#end(error)).on('close', () => channel.#end())
    return channel
  }

  get ended(): boolean {
    return this.#failure !== undefined
  }

  #deliver(lines: readonly string[]): void {
    for (const line of lines) this.#lines.push(line)
    if (lines.length > 0) this.#wake?.()
  }

  #end(error = new Error('the connection was closed')): void {
    this.#failure ??= error
    this.#wake?.()
  }

  async #waitForLine(): Promise<void> {
    while (this.#lines.length === 0) {
      if (this.#failure) throw this.#failure
      const limit = this.timeoutMs
      const timer = limit && setTimeout(() => this.#end(new Error(`no answer within ${limit / 1000} s`)), limit)
      await new Promise<void>((wake) => {
        this.#wake = wake
      })
      clearTimeout(timer)
    }
  }

  /** At least one line: those that have arrived, up to and including the first that `isLast` accepts. */
  async receiveSome(isLast: (line: string) => boolean): Promise<string[]> {
    await this.#waitForLine()
    return this.#lines.splice(0, this.#lines.findIndex(isLast) + 1 || this.#lines.length)
  }

  async receive(): Promise<string> {
    await this.#waitForLine()
    return this.#lines.shift() as string
  }

  /** The lines up to the next empty one. */
  async receiveBlock(): Promise<string[]> {
    const block: string[] = []
    let length = 0
    for (let line = await this.receive(); line !== ''; line = await this.receive()) {
      length += line.length
      if (length > LONGEST_MESSAGE) throw new Error('a message is too long')
      block.push(line)
    }
    return block
  }

  async receiveMessage(): Promise<unknown> {
    const message: unknown = JSON.parse(await this.receive())
    const isMarker = typeof message === 'object' && message !== null && 'chunk-stream' in message
    return isMarker ? JSON.parse((await this.receiveBlock()).join('')) : message
  }

  send(lines: readonly string[]): void {
    if (lines.length > 0) this.transport.send(lines)
  }

  sendMessage(message: unknown): void {
    const text = JSON.stringify(message ?? null)
    if (!this.transport.chunked || Buffer.byteLength(text) < CHUNK_LENGTH) {
      this.send([text])
      return
    }
    // Peers count bytes and trim each piece, so spaces and wide characters go as escapes.
    const plain = text.replace(/[^!-~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
    this.send([CHUNK_MARKER, ...(plain.match(new RegExp(`.{1,${CHUNK_LENGTH}}`, 'g')) ?? []), ''])
  }

  close(): void {
    this.transport.close()
    this.#end()
  }
}
