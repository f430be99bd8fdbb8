// Names a long task again, with its last line, since a plain log otherwise shows nothing between its start and its end.
import { stripVTControlCharacters } from 'node:util'
import { formatDuration, type RunnerEvent, type Task } from 'tapbake'

const FIRST_AFTER_MS = 60_000
/** CI systems give up on a job that prints nothing for ten minutes. */
const LONGEST_PAUSE_MS = 480_000
const CHECK_MS = 5000
const KEPT_LENGTH = 200

interface Running {
  readonly since: number
  dueAt: number
  lastOutputAt: number
  /** The end of its output. */
  tail: string
}

export class Reminders {
  readonly #running = new Map<Task, Running>()
  #timer: NodeJS.Timeout | undefined

  constructor(private readonly say: (task: Task, news: string) => void) {}

  observe(event: RunnerEvent): void {
    if (event.type === 'taskStart') {
      const now = Date.now()
      this.#running.set(event.task, { since: now, dueAt: now + FIRST_AFTER_MS, lastOutputAt: now, tail: '' })
      this.#timer ??= setInterval(() => this.#remind(), CHECK_MS).unref()
    } else if (event.type === 'taskOutput') {
      const running = this.#running.get(event.task)
      if (running)
        Object.assign(running, {
          lastOutputAt: Date.now(),
          tail: (running.tail + event.text.slice(-KEPT_LENGTH)).slice(-KEPT_LENGTH),
        })
    } else if (event.type === 'taskEnd') this.#running.delete(event.task)
    else if (event.type === 'runEnd') {
      clearInterval(this.#timer)
      this.#timer = undefined
    }
  }

  #remind(): void {
    const now = Date.now()
    for (const [task, running] of this.#running) {
      const { since, dueAt, lastOutputAt, tail } = running
      if (now < dueAt) continue
      running.dueAt = now + Math.min(now - since, LONGEST_PAUSE_MS)
      const line = stripVTControlCharacters(tail)
        .trimEnd()
        .split(/[\r\n]/)
        .pop()
      const last = line
        ? `Its last line, ${formatDuration(now - lastOutputAt)} ago: ${line}`
        : 'It has printed nothing.'
      this.say(task, `is still running after ${formatDuration(now - since)}. ${last}`)
    }
  }
}
