// The ways a run ends early: drain, kill, and one or two Ctrl-Cs.
import { constants } from 'node:os'
import { GRACE_MS } from '../process/process-tree.ts'
import { now } from '../support/units.ts'
import type { RunOptions, StopMode } from '../types/run.ts'
import type { RunHost } from './host.ts'
import type { RunLoop } from './loop.ts'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** How long a tap that ignores the abort is waited for, once no task has a right to more time. */
const PATIENCE_MS = 1000
/** npm passes on the signal that the terminal has already sent to its whole group: one Ctrl-C arrives twice. */
const ECHO_MS = 15

export class Stopper {
  reason: string | undefined
  /** The exit code, once interrupted. */
  interruptCode: number | undefined
  /** Settles when the run should no longer wait for its taps. */
  readonly abandoned: Promise<void>
  private abandon = (): void => {}
  private readonly controller = new AbortController()
  private readonly cleanups: (() => void)[] = []
  private killed = false

  constructor(
    private readonly runner: RunHost,
    private readonly loop: RunLoop,
  ) {
    this.abandoned = new Promise((resolve) => {
      this.abandon = resolve
    })
  }

  get signal(): AbortSignal {
    return this.controller.signal
  }

  listen({ handleSignals, signal }: RunOptions): void {
    const { processes } = this.runner
    processes.onCtrlC = () => this.interruptCode ?? this.interrupt('SIGINT')
    let lastSignalAt = 0
    for (const name of handleSignals ? SIGNALS : []) {
      const listener = (): void => {
        if (name === 'SIGINT' && processes.leavesCtrlC) return
        const isEcho = process.env.npm_execpath !== undefined && now() - lastSignalAt < ECHO_MS
        if (!isEcho) this.interrupt(name)
        lastSignalAt = now()
      }
      process.on(name, listener)
      this.cleanups.push(() => process.off(name, listener))
    }
    const onAbort = (): void => this.interrupt('SIGINT')
    if (signal?.aborted) onAbort()
    signal?.addEventListener('abort', onAbort)
    this.cleanups.push(() => signal?.removeEventListener('abort', onAbort))
  }

  stop(mode: StopMode, reason: string): void {
    if (this.signal.aborted || (mode === 'drain' && this.reason !== undefined)) return
    this.reason = reason
    this.halt(mode, reason)
    if (mode === 'drain') return
    this.abort('SIGTERM')
    const timer = setTimeout(() => this.kill(), GRACE_MS)
    this.cleanups.push(() => clearTimeout(timer))
  }

  dispose(): void {
    for (const cleanup of this.cleanups.splice(0)) cleanup()
  }

  private interrupt(signal: (typeof SIGNALS)[number]): void {
    if (this.interruptCode === undefined) {
      this.interruptCode = 128 + constants.signals[signal]
      this.halt('interrupt', signal)
      this.abort(signal)
    } else if (!this.killed) {
      this.halt('kill', `a second ${signal}`)
      this.kill()
    } else {
      // Only a runEnd tap can still be holding the run up. The spawner ends whatever is left.
      process.exit(this.interruptCode)
    }
  }

  private halt(mode: StopMode | 'interrupt', reason: string): void {
    this.loop.stopping = true
    this.loop.wake()
    this.runner.emit({ type: 'stopping', mode, reason })
  }

  private abort(signal: NodeJS.Signals): void {
    this.loop.abortRunning(signal)
    this.controller.abort(signal)
    const timer = setInterval(() => (this.killed || this.loop.running.size === 0) && this.abandon(), PATIENCE_MS)
    this.cleanups.push(() => clearInterval(timer))
  }

  private kill(): void {
    this.killed = true
    this.loop.abortRunning('SIGKILL')
    this.runner.processes.killAll()
  }
}
