import { UsageError } from '../errors.ts'
import { now } from '../support/units.ts'
import type { Run } from '../types/run.ts'
import type { Outcome, TaskStatus, Verdict } from '../types/task.ts'
import { type Ending, Execution } from './execution.ts'
import { failureFrom, withoutSecrets } from './failure.ts'
import type { RunHost } from './host.ts'
import { JobSlots, ReadyQueue } from './queues.ts'
import type { TaskNode } from './task-node.ts'

const MOST_CHECKS_AT_ONCE = 32
/**
 * Picking waits for checks under way, so that the scheduler chooses among all that could start. A check that takes
 * longer than this holds up neither picking nor other checks.
 */
const CHECK_GRACE_MS = 200
/** Tasks that settle without I/O would otherwise keep signals and timers out. */
const YIELD_EVERY_MS = 25

const UNCHECKED: Verdict = { status: 'stale', reason: 'no plugin checks whether it is up to date' }
const FORCED: Verdict = { status: 'stale', reason: 'it was forced' }
const BLOCKING: ReadonlySet<string> = new Set<TaskStatus>(['failed', 'aborted', 'skipped'])
const isBlocking = (task: TaskNode): boolean => BLOCKING.has(task.state)
const NO_LOAN = () => async () => {}

/**
 * Takes each task through waiting, checking, ready and running to its outcome. All decisions are made in `advance`,
 * which never runs twice at once; everything else only records what happened and calls `wake`.
 */
export class RunLoop {
  /** Once set, no task is checked or started. */
  stopping = false
  readonly running = new Set<TaskNode>()
  /** Lists, since a set that changes this often carries what has left it into the old heap. */
  private readonly executions: Execution[] = []
  private readonly admitted: TaskNode[] = []
  private firstUnfinished = 0
  private readonly toCheck: TaskNode[] = []
  private nextToCheck = 0
  private readonly recentChecks = new Set<TaskNode>()
  private readonly jobQueue = new ReadyQueue(true)
  private readonly freeQueue = new ReadyQueue(false)
  private readonly slots: JobSlots
  private readonly outcomeListeners = new Map<TaskNode, ((outcome: Outcome) => void)[]>()
  private onIdle: (() => void) | undefined
  private awake = false
  private lastYield = now()
  private graceTimer: NodeJS.Timeout | undefined
  private graceOver = false

  constructor(
    private readonly runner: RunHost,
    private readonly run: Run,
    private readonly onError: (error: unknown) => void,
  ) {
    this.slots = new JobSlots(() => run.jobs, this.wake)
  }

  admit(tasks: readonly TaskNode[]): void {
    for (const task of tasks) {
      if (task.outcome) continue
      task.admitted = true
      this.admitted.push(task)
      for (const dep of task.deps) if (!dep.outcome) task.awaitedDeps++
      if (task.awaitedDeps === 0) this.toCheck.push(task)
    }
    this.wake()
  }

  /** Settles when every admitted task has an outcome. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve
      this.wake()
    })
  }

  outcomeOf(task: TaskNode): Promise<Outcome> {
    if (task.outcome) return Promise.resolve(task.outcome)
    return new Promise((resolve) =>
      this.outcomeListeners.set(task, [...(this.outcomeListeners.get(task) ?? []), resolve]),
    )
  }

  abortRunning(signal: NodeJS.Signals): void {
    for (const execution of [...this.executions]) execution.abort(signal)
  }

  /** Gives an outcome to these tasks and all admitted ones, without waiting for any. */
  giveUp(tasks: readonly TaskNode[]): void {
    this.stopping = true
    clearTimeout(this.graceTimer)
    for (const execution of this.executions) execution.close()
    for (const task of [...this.unfinished(), ...tasks]) {
      if (!task.outcome) this.record(task, { status: this.running.has(task) ? 'aborted' : 'skipped', durationMs: 0 })
    }
  }

  readonly wake = (): void => {
    if (this.awake) return
    this.awake = true
    if (now() - this.lastYield < YIELD_EVERY_MS) queueMicrotask(this.advance)
    else {
      setImmediate(() => {
        this.lastYield = now()
        this.advance()
      })
    }
  }

  private readonly advance = (): void => {
    this.awake = false
    this.slots.serveReturning()
    for (let room = MOST_CHECKS_AT_ONCE - this.recentChecks.size; room > 0 && this.hasMoreToCheck(); room--) {
      this.check(this.toCheck[this.nextToCheck++] as TaskNode)
    }
    try {
      if (!this.awaitsChecks()) {
        this.startFrom(this.freeQueue)
        this.startFrom(this.jobQueue)
      }
    } catch (error) {
      this.fail(error)
    }
    if (this.stopping && this.running.size === 0) this.skipUnstarted()
    while (this.admitted[this.firstUnfinished]?.outcome) this.firstUnfinished++
    if (this.firstUnfinished === this.admitted.length) this.onIdle?.()
  }

  private unfinished(): TaskNode[] {
    return this.admitted.slice(this.firstUnfinished).filter(({ outcome }) => !outcome)
  }

  private hasMoreToCheck(): boolean {
    return !this.stopping && this.nextToCheck < this.toCheck.length
  }

  private skipUnstarted(): void {
    for (const task of this.unfinished()) {
      if (!task.outcome && task.state !== 'checking') this.record(task, { status: 'skipped', durationMs: 0 })
    }
  }

  private awaitsChecks(): boolean {
    if (this.recentChecks.size === 0 && !this.hasMoreToCheck()) {
      clearTimeout(this.graceTimer)
      this.graceTimer = undefined
      this.graceOver = false
      return false
    }
    const holdsOthersUp = this.jobQueue.ready.size + this.freeQueue.ready.size + this.toCheck.length > this.nextToCheck
    if (holdsOthersUp) {
      this.graceTimer ??= setTimeout(() => {
        this.graceTimer = undefined
        this.graceOver = true
        this.recentChecks.clear()
        this.wake()
      }, CHECK_GRACE_MS)
    }
    return !this.graceOver
  }

  /** With callbacks, so that a task whose taps do not wait is done with at once, and costs no promise. */
  private check(task: TaskNode): void {
    if (!task.extra && task.deps.some(isBlocking)) {
      this.record(task, { status: 'skipped', durationMs: 0 })
      return
    }
    task.state = 'checking'
    let isDone = false
    const done = (): void => {
      isDone = true
      if (this.recentChecks.size > 0) this.recentChecks.delete(task)
      this.wake()
    }
    if (task.dropped) this.finish(task, { status: 'dropped', durationMs: 0 }, done)
    else {
      this.runner.hooks.checkTask.callAsync({ run: this.run, task }, (error, verdict) => {
        const outcome = error ? this.outcomeOfFailedCheck(error) : this.accept(task, verdict)
        if (outcome) this.finish(task, outcome, done)
        else done()
      })
    }
    if (!isDone) this.recentChecks.add(task)
  }

  private outcomeOfFailedCheck(error: Error): Outcome {
    if (this.run.signal.aborted) return { status: 'skipped', durationMs: 0 }
    return { status: 'failed', failure: failureFrom(error), durationMs: 0 }
  }

  /** Gives the outcome of a fresh task, and queues any other. */
  private accept(task: TaskNode, verdict: Verdict | undefined): Outcome | undefined {
    task.verdict = this.run.options.force && !task.extra ? FORCED : (verdict ?? UNCHECKED)
    if (task.verdict.status === 'fresh') return { status: 'fresh', durationMs: 0 }
    if (task.outcome) return undefined
    task.state = 'ready'
    ;(task.usesJob ? this.jobQueue : this.freeQueue).add(task)
    return undefined
  }

  private startFrom(queue: ReadyQueue): void {
    const { run, running } = this
    const { usesJob, ready, arrivals } = queue
    while (!this.stopping && !queue.awaitsChoice && ready.size > 0 && (!usesJob || this.slots.free)) {
      const answer = this.runner.hooks.pickTask.call({ run, usesJob, ready, arrivals, running })
      if (typeof answer === 'object' && 'until' in answer) return void this.awaitChoice(queue, answer.until)
      if (this.stopping || (answer === 'wait' && running.size > 0)) return
      const task = typeof answer === 'object' ? (answer as TaskNode) : queue.oldest()
      if (!ready.delete(task)) throw new UsageError(`A pickTask tap chose "${task.name}", which is not in \`ready\`.`)
      void this.start(task, usesJob)
    }
  }

  private async awaitChoice(queue: ReadyQueue, choice: Promise<unknown>): Promise<void> {
    queue.awaitsChoice = true
    await choice.catch((error) => this.fail(error))
    queue.awaitsChoice = false
    this.wake()
  }

  private fail(error: unknown): void {
    this.stopping = true
    this.onError(error)
  }

  private async start(task: TaskNode, usesJob: boolean): Promise<void> {
    const slot = usesJob ? this.slots.take() : undefined
    const startedAt = now()
    task.state = 'running'
    this.running.add(task)
    const execution = this.run.options.dryRun
      ? undefined
      : new Execution(this.runner, this.run, task, slot?.lend ?? NO_LOAN)
    if (execution) this.executions.push(execution)
    this.runner.emit({ type: 'taskStart', task, verdict: task.verdict as Verdict })
    const ending: Ending = (await execution?.perform()) ?? { status: 'simulated' }
    if (execution) this.executions.splice(this.executions.indexOf(execution), 1)
    // Keys that follow a spread would give each outcome a hidden class of its own, in the old heap.
    const outcome = Object.assign(ending, { startedAt, durationMs: now() - startedAt, logFile: execution?.logFile })
    this.finish(task, outcome, () => {
      if (!ending.failure && task.outcome?.failure) void execution?.endProcesses()
      slot?.release()
      this.wake()
    })
  }

  private finish(task: TaskNode, outcome: Outcome, done: () => void): void {
    const conclude = (error?: Error | null): void => {
      let final = outcome
      if (error) {
        if (outcome.failure) this.onError(error)
        else final = { ...outcome, status: 'failed', failure: failureFrom(error) }
        this.stopIfFailed(task, final)
      }
      if (final.failure)
        final = { ...final, failure: withoutSecrets(final.failure, { ...this.runner.env, ...task.definition.env }) }
      if (!task.outcome) this.record(task, final)
      done()
    }
    if (task.outcome) done()
    else {
      // Before any tap, so that nothing starts after a failure.
      this.stopIfFailed(task, outcome)
      if (this.run.options.dryRun || outcome.status === 'skipped') conclude()
      else this.runner.hooks.taskEnd.callAsync({ run: this.run, task, outcome }, conclude)
    }
  }

  private stopIfFailed(task: TaskNode, { status }: Outcome): void {
    if (status === 'failed' && !task.extra && !this.run.options.keepGoing) this.stopping = true
  }

  private record(task: TaskNode, outcome: Outcome): void {
    task.state = outcome.status
    task.outcome = outcome
    if (this.running.size > 0) this.running.delete(task)
    // Spreading is slow, and in most runs nearly every task is fresh.
    if (outcome.status === 'fresh') this.runner.emit({ type: 'taskEnd', task, status: 'fresh', durationMs: 0 })
    else this.runner.emit({ type: 'taskEnd', task, ...outcome })
    for (const dependent of task.dependents) {
      if (dependent.admitted && !dependent.outcome && --dependent.awaitedDeps === 0) this.toCheck.push(dependent)
    }
    if (this.outcomeListeners.size > 0) for (const listener of this.outcomeListeners.get(task) ?? []) listener(outcome)
    this.wake()
  }
}
