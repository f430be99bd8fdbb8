// What a run is doing now, and how to word it.
import { formatDuration, formatSize, type Progress, type RunnerEvent, type Task } from 'tapbake'

export interface Activity {
  readonly since: number
  progress?: Progress
  /** The end of its output. */
  lastOutput?: string
}

const KEPT_OUTPUT = 1000
const BAR_WIDTH = 20
const ESTIMATE_AFTER_MS = 1000

/** What is going on, folded from events. Its size depends on the running tasks alone. */
export class RunStatus {
  readonly running = new Map<Task, Activity>()
  readonly phases = new Map<string, { done: number; total: number }>()
  total = 0
  done = 0
  failed = 0
  private ran = 0
  private firstStart: number | undefined

  observe(event: RunnerEvent, time: number): void {
    switch (event.type) {
      case 'runStart':
        this.total = event.total
        this.phases.clear()
        break
      case 'progress':
        if (event.done < event.total) this.phases.set(event.label, event)
        else this.phases.delete(event.label)
        break
      case 'taskStart':
        if (!event.task.extra) this.firstStart ??= time
        this.running.set(event.task, { since: time })
        break
      case 'taskProgress': {
        const activity = this.running.get(event.task)
        if (activity) activity.progress = event
        break
      }
      case 'taskOutput': {
        const activity = this.running.get(event.task)
        if (activity)
          activity.lastOutput = ((activity.lastOutput ?? '') + event.text.slice(-KEPT_OUTPUT)).slice(-KEPT_OUTPUT)
        break
      }
      case 'taskEnd':
        this.running.delete(event.task)
        if (event.task.extra) break
        this.done++
        if (event.startedAt !== undefined) this.ran++
        if (event.status === 'failed') this.failed++
    }
  }

  /** At the pace so far. Undefined until there is a pace. */
  timeLeft(time: number): number | undefined {
    const elapsed = time - (this.firstStart ?? time)
    return this.ran > 0 && elapsed >= ESTIMATE_AFTER_MS ? (elapsed / this.ran) * (this.total - this.done) : undefined
  }

  totalLine(time: number): string {
    const left = this.timeLeft(time)
    const parts = [`${bar(this.done, this.total)} ${this.done}/${this.total} tasks`]
    if (this.failed > 0) parts.push(`${this.failed} failed`)
    if (left !== undefined) parts.push(`about ${wholeSeconds(Math.max(1000, left))} left`)
    return parts.join(', ')
  }
}

export function bar(done: number, total: number): string {
  const share = total > 0 ? Math.min(1, Math.max(0, done / total)) : 0
  const filled = Math.floor(share * BAR_WIDTH)
  return `[${'#'.repeat(filled)}${'-'.repeat(BAR_WIDTH - filled)}] ${String(Math.floor(share * 100)).padStart(3)}%`
}

export function wholeSeconds(milliseconds: number): string {
  return milliseconds < 59_500 ? `${Math.round(milliseconds / 1000)}s` : formatDuration(Math.max(60_000, milliseconds))
}

export function describeProgress({ done, total, unit, text }: Progress = {}): string {
  const parts: string[] = []
  if (done !== undefined && total) parts.push(`${Math.floor((done / total) * 100)}%`)
  if (done !== undefined && unit === 'bytes') parts.push(formatSize(done) + (total ? `/${formatSize(total)}` : ''))
  else if (done !== undefined && !total) parts.push(String(done))
  if (text) parts.push(text.replace(/\p{Cc}+/gu, ' '))
  return parts.join(' ')
}

export function lastLineOf({ lastOutput = '' }: Activity): string {
  const text = process.getBuiltinModule('node:util').stripVTControlCharacters(lastOutput)
  const line = text.split(/[\r\n]/).findLast((each) => each.trim() !== '') ?? ''
  return line.replace(/\p{Cc}+/gu, ' ').trim()
}
