// One command as the runner sees it, kept up to date by what the spawner reports.
import type { ExitReport, ProcessExit, Request } from './protocol.ts'

/** What the owner of a process can do with it, however it was started. */
export interface StartedProcess {
  readonly pid: Promise<number | undefined>
  /** After a signal, this waits for every process that got it. */
  readonly exit: Promise<ProcessExit>
  /** Nothing of it is left. */
  readonly isOver: boolean
  signal(signal: NodeJS.Signals): void
  /** SIGTERM, then SIGKILL, for it and all that it started. */
  end(graceMs: number, options: { daemons: boolean }): Promise<void>
}

export class RunningProcess implements StartedProcess {
  group: number | undefined
  hasExited = false
  private isGone = false
  private ending: Promise<void> | undefined
  private resolvePid!: (pid: number | undefined) => void
  private resolveExit!: (exit: ProcessExit) => void
  private resolveEnding: (() => void) | undefined
  readonly pid = new Promise<number | undefined>((resolve) => {
    this.resolvePid = resolve
  })
  readonly exit = new Promise<ProcessExit>((resolve) => {
    this.resolveExit = resolve
  })

  constructor(
    private readonly id: number,
    readonly onOutput: (chunk: Buffer) => void,
    private readonly send: (request: Request) => void,
  ) {}

  get isOver(): boolean {
    return this.hasExited && this.isGone
  }

  get isAwaited(): boolean {
    return !this.hasExited || (!this.isGone && this.ending !== undefined)
  }

  signal(signal: NodeJS.Signals): void {
    if (!this.isGone) this.send({ type: 'signal', id: this.id, signal })
  }

  async end(graceMs: number, { daemons }: { daemons: boolean }): Promise<void> {
    if (!this.isGone && !this.ending) {
      this.ending = new Promise((resolve) => {
        this.resolveEnding = resolve
      })
      this.send({ type: 'end', id: this.id, graceMs, daemons })
    }
    await this.ending
  }

  noteGroup(group: number | undefined): void {
    this.group = group
    this.resolvePid(group)
  }

  noteExit({ exit, group, livesOn }: ExitReport): void {
    this.noteGroup(group)
    this.hasExited = true
    this.resolveExit(exit)
    if (!livesOn) this.noteGone()
  }

  noteGone(): void {
    this.isGone = true
    this.resolveEnding?.()
  }
}
