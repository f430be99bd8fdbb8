// The running tasks and the total, redrawn at the bottom of the terminal.
import type { Plugin, RunnerEvent } from 'tapbake'
import { LiveRegion } from './live-region.ts'
import { bar, describeProgress, lastLineOf, RunStatus, wholeSeconds } from './run-status.ts'
import { MOST_ROWS, openTaskWindow, type Row, type TaskWindow } from './task-window.ts'
import { shorten } from './wording.ts'

export interface LiveViewOptions {
  /** Default: stdout. If it is not a terminal, nothing is drawn. */
  stream?: NodeJS.WriteStream
}

export interface LiveView extends Plugin {
  /** Prints text as it is, above the view. So does any write to a terminal's stdout or stderr. */
  print(text: string, stream?: NodeJS.WritableStream): void
}

const FRAME_MS = 100

export function canDraw(stream: NodeJS.WriteStream): boolean {
  const { TERM, CI } = process.env
  return stream.isTTY === true && TERM !== 'dumb' && (!CI || CI === 'false' || CI === '0')
}

/** The running tasks and the total, at the bottom of the terminal. For reporters that word the rest themselves. */
export function liveView({ stream = process.stdout }: LiveViewOptions = {}): LiveView {
  return {
    name: 'live-view',
    print: (text, to = stream) => to.write(text),
    apply(runner) {
      if (canDraw(stream)) runner.hooks.event.tap('live-view', drawOn(stream))
    },
  }
}

/** Frames come from a timer, so their cost does not grow with the tasks, and a short run never loads listr2. */
export function drawOn(stream: NodeJS.WriteStream, showsOutput = false): (event: RunnerEvent) => void {
  let status = new RunStatus()
  let timer: NodeJS.Timeout | undefined
  let region: LiveRegion | undefined
  let window: TaskWindow | 'opening' | undefined
  let isLent = false
  const isHidden = (): boolean => isLent || status.running.size + status.phases.size + status.total === status.done

  async function drawFrame(): Promise<void> {
    if (!window) {
      window = 'opening'
      window = await openTaskWindow()
    }
    if (window === 'opening' || isHidden()) return
    const opened = window
    opened.spin()
    region ??= new LiveRegion(stream, () => frame(status, stream, opened, showsOutput))
    region.draw()
  }

  return (event) => {
    status.observe(event, Date.now())
    if (event.type === 'runStart' || event.type === 'progress') timer ??= setInterval(drawFrame, FRAME_MS).unref()
    else if (event.type === 'terminal') isLent = event.taken
    else if (event.type === 'runEnd') {
      clearInterval(timer)
      timer = undefined
      status = new RunStatus()
    }
    if (!isHidden()) return
    region?.close()
    region = undefined
  }
}

function frame(status: RunStatus, stream: NodeJS.WriteStream, window: TaskWindow, showsOutput: boolean): string[] {
  const time = Date.now()
  const { running } = status
  const columns = stream.columns || 80
  const room = Math.max(1, Math.min(MOST_ROWS, (stream.rows || 24) - 4 - status.phases.size))
  // A task that runs alone is followed above the view.
  const withOutput = showsOutput && running.size > 1 && running.size * 2 <= room
  const rows: Row[] = []
  for (const [task, activity] of running) {
    if (rows.length === room) break
    const age = time - activity.since >= 1000 ? wholeSeconds(time - activity.since) : ''
    const progress = describeProgress(activity.progress)
    const detail = shorten([age, progress].filter(Boolean).join(' '), Math.floor(columns / 2))
    const output = withOutput && !task.data.quiet ? lastLineOf(activity) : ''
    rows.push({ name: shorten(task.name, columns - detail.length - 5), detail, output })
  }
  const lines = window.show(rows, columns)
  if (running.size > room) lines.push(window.color.dim(`  and ${running.size - room} more`))
  for (const [label, { done, total }] of status.phases) {
    lines.push(shorten(`${bar(done, total)} ${done}/${total} ${label}`, columns - 1))
  }
  if (status.total > 0) lines.push(window.color.cyan(shorten(status.totalLine(time), columns - 1)))
  return lines
}
