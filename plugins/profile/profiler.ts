// Writes a run in Chrome's trace format, which Perfetto opens, and prints where the time went.
import {
  BuildError,
  formatDuration,
  messageOf,
  plural,
  type Runner,
  type RunnerEvent,
  type Span,
  type Task,
  writeFileAtomic,
} from 'tapbake'
import { criticalPath, layOut } from './timeline.ts'

const MOST_PATH_LINES = 20

export class Profiler {
  private readonly spans: (Span & { args?: object })[] = []
  private readonly sections: string[] = []
  private readonly ended: Task[] = []
  private readonly startedAt = Date.now()

  constructor(
    private readonly runner: Runner,
    private readonly file: string,
  ) {}

  finish(tasks: readonly Task[]): void {
    const path = criticalPath(tasks)
    const critical = new Set(path)
    for (const { task, lane, startedAt, durationMs } of layOut(this.ended)) {
      const reason = task.verdict?.status === 'fresh' ? undefined : task.verdict?.reason
      const args = { status: task.state, reason, critical: critical.has(task) }
      this.spans.push({ name: task.name, track: `job ${lane + 1}`, startedAt, durationMs, args })
    }
    try {
      writeFileAtomic(this.file, JSON.stringify({ traceEvents: this.traceEvents() }))
    } catch (error) {
      throw new BuildError(`Cannot write the profile ${this.file}: ${messageOf(error)}`, { cause: error })
    }
    const footer = `Wrote the trace ${this.file}, which https://ui.perfetto.dev opens.`
    this.runner.info([describePath(path), ...this.sections, footer].join('\n'))
  }

  observe(event: RunnerEvent): void {
    if (event.type === 'taskEnd') this.ended.push(event.task)
    else if (event.type === 'runStart') {
      const { startedAt } = this
      this.spans.push({ name: 'define tasks', track: 'runner', startedAt, durationMs: Date.now() - startedAt })
    } else if (event.type === 'profile') {
      for (const span of event.spans ?? []) this.spans.push(span)
      if (event.title) this.sections.push([event.title, ...(event.lines ?? [])].join('\n  '))
    }
  }

  private traceEvents(): object[] {
    const origin = this.spans.reduce((first, span) => Math.min(first, span.startedAt), this.startedAt)
    const microseconds = (time: number): number => Math.round((time - origin) * 1000)
    const tracks = new Map<string, number>()
    const events: object[] = this.spans.map(({ name, track, startedAt, durationMs, args }) => {
      if (!tracks.has(track)) tracks.set(track, tracks.size + 1)
      const ts = microseconds(startedAt)
      return { name, ph: 'X', pid: 1, tid: tracks.get(track), ts, dur: microseconds(startedAt + durationMs) - ts, args }
    })
    for (const [name, tid] of tracks) events.push({ name: 'thread_name', ph: 'M', pid: 1, tid, args: { name } })
    events.push({ name: 'process_name', ph: 'M', pid: 1, args: { name: 'tapbake' } })
    return events
  }
}

function describePath(path: readonly Task[]): string {
  if (path.length === 0) return 'Critical path: no task ran.'
  const durationOf = (task: Task): number => task.outcome?.durationMs ?? 0
  const total = path.reduce((sum, task) => sum + durationOf(task), 0)
  const longest = new Set(path.toSorted((a, b) => durationOf(b) - durationOf(a)).slice(0, MOST_PATH_LINES))
  const note = longest.size < path.length ? ` (the longest ${longest.size} follow)` : ''
  const lines = path
    .filter((task) => longest.has(task))
    .map((task) => `${formatDuration(durationOf(task)).padStart(9)}  ${task.name}`)
  return [`Critical path: ${formatDuration(total)} in ${plural(path.length, 'task')}${note}`, ...lines].join('\n')
}
