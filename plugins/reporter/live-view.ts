import type { Spinner } from 'listr2'
import type { Plugin, RunnerEvent } from 'tapbake'
import { LiveRegion } from './live-region.ts'
import { bar, describeProgress, RunStatus, wholeSeconds } from './run-status.ts'

export interface LiveViewOptions {
  /** Default: stdout. If it is not a terminal, nothing is drawn. */
  stream?: NodeJS.WriteStream
}

export interface LiveView extends Plugin {
  /** Prints text as it is, above the view. So does any write to a terminal's stdout or stderr. */
  print(text: string, stream?: NodeJS.WritableStream): void
}

type Listr = typeof import('listr2')

const FRAME_MS = 100
const MOST_TASK_ROWS = 16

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
export function drawOn(stream: NodeJS.WriteStream): (event: RunnerEvent) => void {
  let status = new RunStatus()
  let timer: NodeJS.Timeout | undefined
  let region: LiveRegion | undefined
  let kit: { listr: Listr; spinner: Spinner } | undefined

  function drawFrame(): void {
    if (!kit) {
      void import('listr2').then((listr) => {
        kit ??= { listr, spinner: new listr.Spinner() }
      })
      return
    }
    kit.spinner.spin()
    region ??= new LiveRegion(stream)
    region.draw(frame(status, region, kit.spinner.fetch(), kit.listr.color))
  }

  return (event) => {
    status.observe(event, Date.now())
    if (event.type === 'runStart' || event.type === 'progress') timer ??= setInterval(drawFrame, FRAME_MS).unref()
    if (event.type !== 'runEnd') return
    clearInterval(timer)
    region?.close()
    timer = region = undefined
    status = new RunStatus()
  }
}

function frame(status: RunStatus, { columns, rows }: LiveRegion, spinner: string, color: Listr['color']): string[] {
  const time = Date.now()
  const room = Math.max(1, Math.min(MOST_TASK_ROWS, rows - 4 - status.phases.size))
  const lines: string[] = []
  for (const [task, { since, progress }] of status.running) {
    if (lines.length === room) {
      lines.push(color.dim(`  and ${status.running.size - room} more`))
      break
    }
    const age = time - since >= 1000 ? wholeSeconds(time - since) : ''
    const detail = shorten([age, describeProgress(progress)].filter(Boolean).join(' '), Math.floor(columns / 2))
    const name = shorten(task.name, columns - detail.length - 4)
    lines.push(`${color.yellow(spinner)} ${name} ${color.dim(detail)}`)
  }
  for (const [label, { done, total }] of status.phases) {
    lines.push(shorten(`${bar(done, total)} ${done}/${total} ${label}`, columns - 1))
  }
  if (status.total > 0) lines.push(color.cyan(shorten(status.totalLine(time), columns - 1)))
  return lines
}

/** Cuts from the middle: long task names differ at their ends. */
function shorten(text: string, width: number): string {
  if (text.length <= width) return text
  const half = Math.max(0, Math.floor((width - 1) / 2))
  return `${text.slice(0, half)}…${text.slice(text.length - half)}`
}
