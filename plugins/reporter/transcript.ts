// The lines of one run that stay on the screen or in the CI log. Each task's output is printed in one piece.
import type { RunnerEvent, Task } from 'tapbake'
import { OutputTail, readEnd } from './output-tail.ts'
import { Printer } from './printer.ts'
import { lastLineOf, RunStatus, wholeSeconds } from './run-status.ts'
import {
  endingOf,
  failureDetails,
  messageText,
  shorten,
  shownPath,
  stoppingNotice,
  summary,
  wrapped,
} from './wording.ts'

export interface TranscriptSettings {
  readonly out: NodeJS.WritableStream
  readonly err: NodeJS.WritableStream
  /** A live view shows the progress, so tasks that printed nothing need no line of their own. */
  readonly live: boolean
  readonly color: boolean
  readonly output: 'all' | 'failed' | 'stream'
  readonly logLines: number
  readonly maxOutput: number
  readonly verbose: boolean
  /** Only what goes wrong is printed. */
  readonly quiet: boolean
  /** The run is ending because `--watch` saw a change, and said so. */
  isSuperseded(): boolean
}

const TICK_MS = 250
/** A task that has run alone for this long is followed live: a server, or the last slow test. */
const FOLLOW_AFTER_MS = 1000
const HEARTBEAT_MS = 30_000
const MOST_TASKS_TO_LIST_LIVE = 60
const LONGEST_LAST_LINE = 200
const MAX_LINE = 65_536
const COLORS = { red: 31, green: 32, yellow: 33, dim: 2 }

export class Transcript {
  private readonly status = new RunStatus()
  private readonly outputs = new Map<Task, OutputTail>()
  private readonly partialLines = new Map<Task, string>()
  private followed: { task: Task; printed: number } | undefined
  /** The task whose output the last line belongs to. */
  private speaker: Task | undefined
  private midLine = false
  private lastPrint = Date.now()
  private timer: NodeJS.Timeout | undefined
  private dryRun = false
  private readonly printer: Printer

  constructor(private readonly settings: TranscriptSettings) {
    this.printer = new Printer(settings.out)
  }

  observe(event: RunnerEvent): void {
    const { out, err, verbose } = this.settings
    this.status.observe(event, Date.now())
    switch (event.type) {
      case 'runStart':
        this.dryRun = event.dryRun
        this.timer = setInterval(() => this.tick(), TICK_MS).unref()
        break
      case 'taskStart':
        if (verbose && !this.dryRun && event.verdict.status !== 'fresh') {
          this.line(out, this.paint('dim', `${event.task.name} starts: ${event.verdict.reason}`))
        }
        break
      case 'taskOutput':
        if (event.task === this.printer.holder) out.write(event.text)
        else if (this.settings.output === 'stream') this.streamLines(event.task, event.text)
        else if (verbose || !event.task.data.quiet) this.collect(event.task, event.text)
        break
      case 'taskEnd':
        if (event.status !== 'fresh' || verbose) this.endTask(event)
        break
      case 'terminal':
        if (event.taken) {
          this.line(out, this.paint('dim', `${event.task.name} has the terminal:`))
          this.printer.holder = event.task
        } else this.printer.release()
        break
      case 'message':
        if (event.level === 'warn') this.line(err, `${this.paint('yellow', 'warning:')} ${messageText(event)}`)
        else if (event.level === 'error') this.line(err, `${this.paint('red', 'error:')} ${messageText(event)}`)
        else if (event.level === 'info' || verbose) this.line(out, messageText(event))
        break
      case 'stopping':
        if (event.mode === 'interrupt' && this.settings.isSuperseded()) break
        this.line(err, this.paint('yellow', stoppingNotice(event)))
        break
      case 'runEnd':
        clearInterval(this.timer)
        this.printer.release()
        if (event.error || (!this.timer && event.status === 'succeeded')) break
        if (event.status === 'interrupted' && this.settings.isSuperseded()) break
        if (event.status === 'succeeded') this.line(out, this.paint('green', summary(event)))
        else this.line(err, this.paint('red', summary(event)))
    }
  }

  private collect(task: Task, text: string): void {
    const { followed, settings } = this
    // A CI log has a size limit, and a terminal has none.
    if (followed?.task === task && (settings.live || followed.printed < settings.maxOutput)) {
      followed.printed += text.length
      if (this.speaker !== task) this.line(settings.out, this.paint('dim', `${task.name} is running:`))
      this.printOutput(task, text)
      return
    }
    const output = this.outputs.get(task) ?? new OutputTail(settings.maxOutput)
    this.outputs.set(task, output)
    output.add(text)
  }

  private streamLines(task: Task, text: string): void {
    const lines = ((this.partialLines.get(task) ?? '') + text).split('\n')
    const partial = lines.pop() ?? ''
    this.partialLines.delete(task)
    if (partial.length > MAX_LINE) lines.push(partial)
    else if (partial) this.partialLines.set(task, partial)
    const prefix = this.paint('dim', `${task.name} |`)
    if (lines.length > 0) this.printLines(this.settings.out, lines.map((line) => `${prefix} ${line}`).join('\n'))
  }

  private tick(): void {
    const time = Date.now()
    const { running } = this.status
    const [first] = running
    if (!first || this.printer.holder) return
    const [task, { since }] = first
    const alone = running.size === 1 && time - since >= FOLLOW_AFTER_MS
    if (alone && !this.followed && this.outputs.has(task) && this.settings.output === 'all') {
      this.followed = { task, printed: 0 }
      this.collect(task, this.takeOutput(task, undefined))
    } else if (!this.settings.live && !this.followed && time - this.lastPrint >= HEARTBEAT_MS) {
      const names = [...running].map(([{ name }, activity]) => `${name} (${wholeSeconds(time - activity.since)})`)
      this.line(this.settings.out, `Still running: ${names.join(', ')}`)
      for (const [{ name }, activity] of running) {
        const line = lastLineOf(activity).slice(-LONGEST_LAST_LINE)
        if (line) this.line(this.settings.out, `  ${name} last printed: ${line}`)
      }
    }
  }

  private endTask(event: RunnerEvent<'taskEnd'>): void {
    const { task, status, logFile } = event
    const { out, err, live, logLines, verbose } = this.settings
    if (this.partialLines.has(task)) this.streamLines(task, '\n')
    const wasFollowed = this.followed?.task === task
    if (wasFollowed) this.followed = undefined
    const output = this.takeOutput(task, logFile)
    const count = live || task.extra ? '' : `[${this.status.done}/${this.status.total}] `
    const ending = endingOf(event)
    const room = status === 'succeeded' && this.columns ? this.columns - ending.length - 3 : undefined
    const name = room ? shorten(task.name, room) : task.name
    const heading = (mark: string): string => `${live ? `${mark} ` : count}${name} ${ending}`
    if (status === 'failed') {
      const log = (logFile && readEnd(logFile)) || output
      this.line(err, this.paint(task.extra ? 'yellow' : 'red', heading('✖')))
      this.printer.write(err, failureDetails(event, log, task.data.logLines ?? logLines, this.columns))
    } else if (event.startedAt === undefined) {
      if (verbose && status === 'fresh') this.line(out, this.paint('dim', `${count}${task.name} is up to date`))
    } else {
      const shown = this.settings.output === 'all' ? output : ''
      const listed = !live || verbose || this.dryRun || this.status.total <= MOST_TASKS_TO_LIST_LIVE
      const mark = status === 'aborted' || this.dryRun ? this.paint('yellow', '•') : this.paint('green', '✔')
      if (shown || listed || wasFollowed) this.line(out, heading(mark))
      if (shown) this.printOutput(task, shown.endsWith('\n') ? shown : `${shown}\n`)
    }
  }

  private takeOutput(task: Task, logFile: string | undefined): string {
    const { text = '', cut = false } = this.outputs.get(task)?.take() ?? {}
    this.outputs.delete(task)
    return cut ? `(output cut; all of it is in ${logFile ? shownPath(logFile) : "the task's log"})\n${text}` : text
  }

  private printOutput(task: Task, text: string): void {
    this.printer.write(this.settings.out, text)
    this.speaker = task
    this.midLine = !text.endsWith('\n')
  }

  /** Undefined where lines have no end, as in a CI log. */
  private get columns(): number | undefined {
    return this.settings.live ? (this.settings.out as NodeJS.WriteStream).columns || undefined : undefined
  }

  /** Prints tapbake's own words. With `quiet`, only those for `err`. */
  private line(stream: NodeJS.WritableStream, text: string): void {
    if (!this.settings.quiet || stream === this.settings.err) this.printLines(stream, wrapped(text, this.columns, '  '))
  }

  private printLines(stream: NodeJS.WritableStream, text: string): void {
    if (this.midLine) this.printer.write(this.settings.out, '\n')
    this.printer.write(stream, `${text}\n`)
    this.midLine = false
    this.speaker = undefined
    this.lastPrint = Date.now()
  }

  private paint(color: keyof typeof COLORS, text: string): string {
    return this.settings.color ? `\x1b[${COLORS[color]}m${text}\x1b[0m` : text
  }
}
