// Writes the transcript's text, or holds it back while a task has the terminal.
import type { Task } from 'tapbake'

const MOST_HELD = 4 * 1024 ** 2

type Stream = NodeJS.WritableStream

export class Printer {
  /** The task that has the terminal. */
  holder: Task | undefined
  private held: [Stream, string][] = []
  private size = 0

  constructor(private readonly out: Stream) {}

  write(stream: Stream, text: string): void {
    if (!this.holder) stream.write(text)
    else if (stream !== this.out || this.size <= MOST_HELD) {
      this.held.push([stream, text])
      this.size += text.length
    }
  }

  release(): void {
    this.holder = undefined
    for (const [stream, text] of this.held.splice(0)) stream.write(text)
    if (this.size > MOST_HELD) this.out.write("\n(output cut; all of it is in the tasks' logs)\n")
    this.size = 0
  }
}
