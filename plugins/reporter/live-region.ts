// Lines at the bottom of a terminal that are redrawn in place. Whatever else is printed goes above them.

type Write = NodeJS.WriteStream['write']

/** Soon enough that the lines do not blink, and seldom enough for a flood of output. */
const PUT_BACK_MS = 25

export class LiveRegion {
  private height = 0
  private putBack: NodeJS.Timeout | undefined
  private midLine = false
  private readonly write: Write
  private readonly originals = new Map<NodeJS.WriteStream, Write>()

  constructor(
    stream: NodeJS.WriteStream,
    private readonly linesNow: () => readonly string[],
  ) {
    this.write = stream.write.bind(stream)
    for (const other of new Set([stream, process.stdout, process.stderr])) if (other.isTTY) this.intercept(other)
  }

  /** Wrapping is off while drawing, so that a wide character cannot change the height. */
  draw(): void {
    clearTimeout(this.putBack)
    this.putBack = undefined
    if (this.midLine) return
    const lines = this.linesNow()
    const erase = this.eraser()
    this.height = lines.length
    this.write(`${erase}\x1b[?7l${lines.map((line) => `${line}\n`).join('')}\x1b[?7h`)
  }

  close(): void {
    clearTimeout(this.putBack)
    this.erase()
    for (const [stream, write] of this.originals) stream.write = write
  }

  private eraser(): string {
    return this.height > 0 ? `\x1b[${this.height}A\r\x1b[J` : ''
  }

  private erase(): void {
    if (this.height > 0) this.write(this.eraser())
    this.height = 0
  }

  private intercept(stream: NodeJS.WriteStream): void {
    const original = stream.write
    this.originals.set(stream, original)
    stream.write = ((...args: Parameters<Write>) => {
      const [chunk] = args
      this.erase()
      this.putBack ??= setTimeout(() => this.draw(), PUT_BACK_MS).unref()
      if (chunk.length > 0) this.midLine = chunk.at(-1) !== '\n' && chunk.at(-1) !== 0x0a
      return original.apply(stream, args)
    }) as Write
  }
}
