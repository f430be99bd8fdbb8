import type { Writable } from 'node:stream'

export type Output = Writable & { readonly isTTY?: boolean; readonly columns?: number }

const COLOURS: Readonly<Record<string, number>> = { ERROR: 31, WARNING: 33, DEBUG: 36 }
const CLEAR_LINE = '\r\x1b[K'
const BAR_WIDTH = 30
const REDRAW_MS = 100

/** Standard output and error, with a progress line on a terminal. */
export class Screen {
  /** Whether output can be redrawn. */
  readonly isLive: boolean
  readonly #usesColour: boolean
  #progressLine = ''
  #drawnAt = 0

  constructor(
    readonly stdout: Output,
    private readonly stderr: Output,
    env: Readonly<Record<string, string | undefined>>,
  ) {
    this.isLive = stdout.isTTY === true && env.TERM !== 'dumb' && /^(|0|false)$/.test(env.CI ?? '')
    this.#usesColour = this.isLive && !env.NO_COLOR
  }

  /** Writes text as it is. */
  print(text: string, stream: Output = this.stdout): void {
    if (this.#progressLine) this.stdout.write(CLEAR_LINE)
    stream.write(text)
    if (this.#progressLine) this.stdout.write(this.#progressLine)
  }

  message(level: string, text: string): void {
    const stream = level === 'ERROR' ? this.stderr : this.stdout
    const colour = this.#usesColour && stream.isTTY ? COLOURS[level] : undefined
    const label = colour ? `\x1b[1;${colour}m${level}\x1b[0m` : level
    this.print(level ? `${label}: ${text}\n` : `${text}\n`, stream)
  }

  progress(label: string, done: number, total: number): void {
    if (!this.isLive) return
    if (done >= total) this.clearProgress()
    else if (Date.now() - this.#drawnAt >= REDRAW_MS) {
      const bar = '#'.repeat(Math.floor((done / total) * BAR_WIDTH)).padEnd(BAR_WIDTH)
      this.#progressLine = `${label} [${bar}] ${done}/${total}`.slice(0, (this.stdout.columns || 80) - 1)
      this.#drawnAt = Date.now()
      this.stdout.write(CLEAR_LINE + this.#progressLine)
    }
  }

  clearProgress(): void {
    if (this.#progressLine) this.stdout.write(CLEAR_LINE)
    this.#progressLine = ''
  }
}
