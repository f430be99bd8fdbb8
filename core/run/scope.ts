// Owns the processes of a task, or of one attempt at it, so that they can be signalled and ended together.
import type { ProcessRunner } from '../process/process-runner.ts'
import { GRACE_MS, ProcessTree } from '../process/process-tree.ts'
import type { StartedProcess } from '../process/running-process.ts'

export class Scope {
  abortedWith: NodeJS.Signals | undefined
  /** Its work has returned, or was given up. Nothing starts in it any more. */
  over = false
  /** Its commands get the terminal in place of the log. */
  hasTerminal = false
  /** Each with the time that it gets to clean up. */
  private readonly processes = new Map<StartedProcess, number>()
  private readonly adopted = new Map<number, { tree: ProcessTree; endOnFailure: boolean; release?(): void }>()
  private readonly inner: Scope[] = []
  private controller: AbortController | undefined

  constructor(private readonly spawner: ProcessRunner) {}

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.abortedWith) this.controller.abort(this.abortedWith)
    return this.controller.signal
  }

  openInner(withTerminal: boolean): Scope {
    const scope = new Scope(this.spawner)
    scope.hasTerminal = withTerminal || this.hasTerminal
    scope.abortedWith = this.abortedWith
    scope.over = this.over
    this.inner.push(scope)
    return scope
  }

  add(started: StartedProcess, graceMs = GRACE_MS): void {
    this.processes.set(started, graceMs)
    void started.exit.then(() => started.isOver && this.processes.delete(started))
  }

  adopt(pid: number, endOnFailure: boolean, guard: boolean): void {
    if (this.adopted.has(pid) || this.over) return
    const tree = new ProcessTree(pid)
    this.adopted.set(pid, { tree, endOnFailure, release: guard ? this.spawner.guard(pid) : undefined })
    if (this.abortedWith) tree.signal(this.abortedWith)
  }

  /** Passes a signal on, and leaves the processes all the time that they want. */
  abort(signal: NodeJS.Signals): void {
    for (const scope of this.withInner()) {
      scope.abortedWith = signal
      for (const started of scope.processes.keys()) started.signal(signal)
      for (const { tree } of scope.adopted.values()) tree.signal(signal)
      scope.controller?.abort(signal)
    }
  }

  /** Settles when the processes that `abort` reached have cleaned up. */
  async left(): Promise<void> {
    const waits = this.withInner().flatMap(({ processes, adopted }) => [
      ...[...processes.keys()].map(({ exit }) => exit),
      ...[...adopted.values()].map(({ tree }) => tree.left()),
    ])
    await Promise.all(waits)
  }

  /** Ends every process that was started in it. */
  async end(): Promise<void> {
    const endings: Promise<void>[] = []
    for (const scope of this.withInner()) {
      for (const [started, graceMs] of scope.processes) endings.push(started.end(graceMs, { daemons: true }))
      for (const { tree, endOnFailure } of scope.adopted.values()) {
        if (endOnFailure || scope.abortedWith) endings.push(tree.end(GRACE_MS))
      }
    }
    await Promise.all(endings)
  }

  /** Tells the work of inner attempts that are still going on that nobody waits for it. */
  stopStarting(): void {
    for (const scope of this.withInner()) {
      const abandoned = scope !== this && !scope.over && !scope.abortedWith
      scope.over = true
      if (abandoned) scope.abort('SIGTERM')
    }
  }

  close(): void {
    this.stopStarting()
    for (const { adopted, abortedWith } of this.withInner()) {
      for (const { tree, release } of adopted.values()) {
        if (abortedWith) tree.signal('SIGKILL')
        release?.()
      }
      adopted.clear()
    }
  }

  private withInner(): Scope[] {
    return this.inner.length === 0 ? [this] : [this, ...this.inner.flatMap((scope) => scope.withInner())]
  }
}
